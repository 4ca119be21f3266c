"""Reads the application URI of a certificate.

This is a separate module, so that the drives' relay process need not import the certificate store.
"""

from contextlib import suppress

from cryptography import x509


def application_uri(certificate: x509.Certificate) -> str:
    """Return the certificate's application URI, or an empty string if it has none."""
    with suppress(x509.ExtensionNotFound, IndexError):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
        return names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
    return ""
