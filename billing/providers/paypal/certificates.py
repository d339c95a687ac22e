"""The certificate that signs PayPal's webhooks. Whoever sends a webhook chooses its address."""

import re
import warnings
from functools import lru_cache
from pathlib import Path

import certifi
import requests
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
from cryptography.utils import CryptographyDeprecationWarning
from cryptography.x509.verification import PolicyBuilder, Store, VerificationError
from django.conf import settings
from django.utils import timezone

from billing.providers.base import InvalidWebhook
from billing.runtime import http
from billing.runtime.failures import TryLater

PATH = r"/v1/notifications/certs/[\w-][\w.-]{0,199}"
LARGEST_FILE = 64 * 1024
LIVE_NAME = "messageverificationcerts.paypal.com"
TEST_NAME = "messageverificationcerts.sandbox.paypal.com"


def signing_key(url: str) -> RSAPublicKey:
    origins = "|".join(map(re.escape, settings.PAYPAL_CERTIFICATE_ORIGINS))
    if not re.fullmatch(f"(?:{origins}){PATH}", url, re.ASCII):
        raise InvalidWebhook("The certificate is not at PayPal.")
    leaf, *intermediates = _download(url)
    key = leaf.public_key()
    if not isinstance(key, RSAPublicKey) or not _is_paypals(leaf, intermediates):
        # So that a certificate which is renewed at the same address is seen.
        _download.cache_clear()
        raise InvalidWebhook("The certificate is expired, untrusted or not PayPal's.")
    return key


def _is_paypals(leaf: x509.Certificate, intermediates: list[x509.Certificate]) -> bool:
    pem = settings.SANDBOX_CA_FILE.read_bytes() if settings.SANDBOX_CA_FILE else _public_roots()
    # The wall clock: moving the sandbox's must not age a certificate.
    policy = PolicyBuilder().store(_store(pem)).time(timezone.now())
    for name in [LIVE_NAME] if settings.MODE == "live" else [LIVE_NAME, TEST_NAME]:
        try:
            policy.build_server_verifier(x509.DNSName(name)).verify(leaf, intermediates)
        except VerificationError:
            continue
        return True
    return False


@lru_cache(maxsize=1)
def _public_roots() -> bytes:
    return Path(certifi.where()).read_bytes()


@lru_cache(maxsize=1)
def _store(pem: bytes) -> Store:
    with warnings.catch_warnings():
        # Some long-trusted roots have a serial number of zero.
        warnings.simplefilter("ignore", CryptographyDeprecationWarning)
        return Store(x509.load_pem_x509_certificates(pem))


@lru_cache(maxsize=16)
def _download(url: str) -> list[x509.Certificate]:
    pem = b""
    with http.request("PayPal", "GET", url, allow_redirects=False, stream=True) as response:
        if response.status_code != 200:
            raise TryLater(f"PayPal answered {response.status_code} for its certificate.")
        try:
            for chunk in response.iter_content(8192):
                pem += chunk
                if len(pem) > LARGEST_FILE:
                    raise TryLater("PayPal's certificate is too large to be one.")
        except requests.RequestException as error:
            raise http.no_answer("PayPal", error) from error
    try:
        return x509.load_pem_x509_certificates(pem)
    except ValueError:
        raise TryLater("PayPal's certificate cannot be read.") from None
