FROM python:3.11-slim-bookworm

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1

# Before the code, so that a change to it does not install them again.
COPY requirements.txt /src/
RUN pip install --requirement /src/requirements.txt

COPY . /src/
RUN pip install --no-deps /src

RUN useradd --create-home --uid 10001 tillkeeper
USER 10001
WORKDIR /home/tillkeeper

EXPOSE 8000
CMD ["tillkeeper", "web", "--address", "0.0.0.0"]
