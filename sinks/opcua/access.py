"""Who may use a secured server: only a client whose certificate is in the allow-list."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import asyncua
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server import binary_server_asyncio
from asyncua.server.uaprocessor import UaProcessor
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, load_pem_private_key

from ...core.errors import InputError, describe
from ...core.logs import log
from ...core.settings import SettingError
from .options import OpcUaOptions

POLICIES = [
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
]
_DISCOVERY = {
    ua.NodeId(ua.ObjectIds.GetEndpointsRequest_Encoding_DefaultBinary),
    ua.NodeId(ua.ObjectIds.FindServersRequest_Encoding_DefaultBinary),
}


class Access:
    """asyncua's user manager. Nobody is an administrator, so nobody can change a node."""

    def __init__(self, clients: Path | None) -> None:
        self._clients = clients

    def admits(self, certificate: bytes | None) -> bool:
        """The folder is read at each connection, so a new client needs no restart."""
        if self._clients is None:
            return True
        for path in self._clients.glob("*"):
            with suppress(OSError, ValueError):
                if _read_certificate(path).public_bytes(Encoding.DER) == certificate:
                    return True
        return False

    def get_user(self, _server: object, certificate: bytes | None, **_: object) -> User | None:
        """For a session that is being activated."""
        return User(role=UserRole.User) if self.admits(certificate) else None


class _Connection(UaProcessor):  # type: ignore[misc]
    """A client's connection, on which only an admitted certificate gets past discovery.

    asyncua leaves an unsecured channel open for discovery, and asks its user manager only as a
    session is activated. A request that skips that step, or that names another's session, would
    be served.
    """

    _admitted: tuple[bytes | None] | None = None

    async def _process_message(self, typeid: ua.NodeId, *request: Any) -> Any:
        access, peer = self.iserver.user_manager, self._connection.security_policy.peer_certificate
        if isinstance(access, Access) and typeid not in _DISCOVERY and self._admitted != (peer,):
            if not access.admits(peer):
                log.warning("an OPC UA client is not in the allow-list", address=str(self.name))
                raise ua.uaerrors.BadCertificateUntrusted
            self._admitted = (peer,)
        return await super()._process_message(typeid, *request)


vars(binary_server_asyncio)["UaProcessor"] = _Connection


async def secure(server: asyncua.Server, options: OpcUaOptions) -> None:
    """Give the server its policies, and its certificate if it has one. Raises InputError."""
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    if not (options.certificate and options.private_key and options.clients):
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        return
    if not options.clients.is_dir():
        raise SettingError(("clients",), f"{options.clients} is no folder")
    try:
        certificate = _read_certificate(options.certificate)
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
        uri = names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except OSError as error:
        raise SettingError(("certificate",), describe(error)) from None
    except (ValueError, IndexError, x509.ExtensionNotFound):
        cause = "should be a certificate with a URI among its alternative names"
        raise SettingError(("certificate",), cause) from None
    try:
        pem = options.private_key.reveal().encode()
        if load_pem_private_key(pem, None).public_key() != certificate.public_key():
            raise InputError("is not the certificate's key")
    except InputError as error:
        raise SettingError(("private_key",), str(error)) from None
    except (ValueError, TypeError):
        raise SettingError(("private_key",), "should be a PEM key with no password") from None
    await server.set_application_uri(uri)
    await server.load_certificate(certificate.public_bytes(Encoding.DER), "der")
    await server.load_private_key(pem, format="pem")
    server.set_security_policy(POLICIES)


def _read_certificate(path: Path) -> x509.Certificate:
    data = path.read_bytes()
    is_pem = b"-----BEGIN" in data
    return (x509.load_pem_x509_certificate if is_pem else x509.load_der_x509_certificate)(data)
