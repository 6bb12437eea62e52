"""Encrypted and authenticated connections."""

import ssl
from pathlib import Path

import dask
from distributed import Security

from solver.errors import InputError


def configure_tls(ca_file: Path | None, cert: Path | None, key: Path | None) -> Security:
    """Use one certificate in every role; without any file, Dask's own configuration holds."""
    if ca_file or cert or key:
        if not (ca_file and cert):
            raise InputError("TLS needs both --tls-ca-file and --tls-cert")
        try:
            ssl.create_default_context(cafile=ca_file).load_cert_chain(cert, key)
        except OSError as error:
            files = ", ".join(str(path) for path in (ca_file, cert, key) if path)
            raise InputError(
                f"cannot use {files} for TLS: {error}; give PEM files that belong together"
            ) from None
        # Set in the configuration, because workers that are started from here inherit that.
        settings: dict[str, object] = {"ca-file": str(ca_file.resolve())}
        for role in ("client", "scheduler", "worker"):
            settings[f"{role}.cert"] = str(cert.resolve())
            settings[f"{role}.key"] = key and str(key.resolve())
        dask.config.set({f"distributed.comm.tls.{name}": value for name, value in settings.items()})
        dask.config.set({"distributed.comm.require-encryption": True})
    return Security()
