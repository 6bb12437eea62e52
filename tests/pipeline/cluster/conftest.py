import pytest
from distributed import Security


@pytest.fixture
def tls(project):
    """The options for a new self-signed certificate, as both Dask and the sweep take them."""
    pytest.importorskip("cryptography")
    credentials = Security.temporary()
    cert, key = project.path / "cert.pem", project.path / "key.pem"
    cert.write_text(credentials.tls_ca_file)
    key.write_text(credentials.tls_client_key)
    return "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key
