release: python manage.py migrate
web: python manage.py web --address "${WEB_ADDRESS:-0.0.0.0}"
worker: python manage.py worker
beat: python manage.py beat
