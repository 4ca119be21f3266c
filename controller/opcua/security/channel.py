"""One connection's requests: admission, login, and calls that do not wait for each other."""

import asyncio
import logging
from dataclasses import dataclass, field
from typing import Any

from asyncua import ua
from asyncua.common.connection import TransportLimits
from asyncua.common.utils import ServiceError
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import struct_from_binary
from cryptography import x509

from controller.opcua.encoding import encode_changes
from controller.opcua.methods import Caller, Methods, RefusalError
from controller.opcua.security import limits
from controller.opcua.security.audit import Audit
from controller.opcua.security.gate import Gate
from controller.opcua.security.session import Services, Session
from controller.opcua.security.users import Account

log = logging.getLogger("fillctl")

_DISCOVERY = ("GetEndpoints", "FindServers", "CloseSecureChannel")
_IN_SESSION = (
    *("ActivateSession", "CloseSession", "Read", "Write", "Call"),
    *("Browse", "TranslateBrowsePathsToNodeIds", "RegisterNodes", "UnregisterNodes"),
    *("CreateSubscription", "ModifySubscription", "DeleteSubscriptions", "SetPublishingMode"),
    *("CreateMonitoredItems", "ModifyMonitoredItems", "DeleteMonitoredItems", "SetMonitoringMode"),
    *("Publish", "Republish"),
)
_SERVICES = {
    ua.NodeId(getattr(ua.ObjectIds, f"{name}Request_Encoding_DefaultBinary")): name
    for name in (*_DISCOVERY, "CreateSession", *_IN_SESSION)
}


@dataclass(slots=True)
class Shared:
    """What all connections have in common."""

    services: Services
    gate: Gate
    audit: Audit
    methods: Methods
    max_sessions: int
    channels: set["Channel"] = field(default_factory=set)
    calls: set[asyncio.Task[None]] = field(default_factory=set)


class Channel(UaProcessor):
    def __init__(self, shared: Shared, transport: asyncio.Transport, sizes: TransportLimits):
        super().__init__(shared.services, transport, sizes)
        self._shared = shared
        self._peer = str(self.name[0]) if self.name else "unknown"
        self._account: Account | None = None
        self._certificate: x509.Certificate | None = None
        self._calls = asyncio.Semaphore(limits.MAX_CALLS_IN_PROGRESS)
        self._has_seat = False
        shared.channels.add(self)

    @property
    def caller(self) -> Caller | None:
        session = self.session
        return session.caller if isinstance(session, Session) and session.is_activated() else None

    def review(self) -> None:
        """Close the connection if its session timed out, or its account or trust has changed."""
        if self.caller is None:
            if self._has_seat:
                self._transport.abort()
        elif not self._shared.gate.still_admits(self._account, self._certificate):
            self._shared.audit.record(self.caller.who, "Session", "ended: its rights changed")
            self._transport.abort()

    async def close(self) -> None:
        self._shared.channels.discard(self)
        self._transport.close()
        await super().close()

    def _should_close_session_on_transport_loss(self) -> bool:
        return True

    def send_response(self, *args: Any, **kwargs: Any) -> None:
        if self._transport.get_write_buffer_size() > limits.MAX_UNSENT:
            self._transport.abort()
        if not self._transport.is_closing():
            super().send_response(*args, **kwargs)

    async def forward_publish_response(self, result: ua.PublishResult, request: Any) -> None:
        notifications = result.NotificationMessage.NotificationData
        notifications[:] = map(encode_changes, notifications)
        await super().forward_publish_response(result, request)

    async def process(self, header: ua.Header, body: Any) -> bool:
        """Process one incoming chunk. Return False to close the connection."""
        # Let other tasks run, so that a client with many queued requests cannot block the loop.
        await asyncio.sleep(0)
        opening = header.MessageType == ua.MessageType.SecureOpen
        if opening or self.caller is None:
            most = limits.MAX_OPEN_CHUNK if opening else limits.MAX_HANDSHAKE_CHUNK
            if header.body_size > most or header.ChunkType == ua.ChunkType.Intermediate:
                return False
        if opening:
            await self._shared.gate.pace()
        try:
            return bool(await super().process(header, body))
        except Exception as error:
            # Close the connection. asyncua would keep using the channel in an unknown state.
            log.debug("the OPC UA connection from %s is broken: %r", self._peer, error)
            return False

    async def _process_message(
        self, typeid: ua.NodeId, requesthdr: ua.RequestHeader, seqhdr: Any, body: Any
    ) -> bool:
        """Refuse unsupported services and wrong session tokens, and dispatch the other requests."""
        service = _SERVICES.get(typeid)
        if service is None:
            raise ServiceError(ua.StatusCodes.BadServiceUnsupported)
        try:
            if service == "CreateSession":
                await self._admit()
            elif service not in _DISCOVERY:
                if not self.session or requesthdr.AuthenticationToken != self.session.auth_token:
                    raise RefusalError("BadSessionIdInvalid", "not this connection's session")
                if service == "ActivateSession":
                    return await self._activate(typeid, requesthdr, seqhdr, body)
                if service == "Call":
                    return await self._start_calls(requesthdr, seqhdr, body)
        except RefusalError as refusal:
            self._shared.audit.refusal(self._peer, service, f"{refusal.status}: {refusal}")
            if refusal.status == "BadUserAccessDenied":
                await asyncio.sleep(limits.FAILED_LOGIN_DELAY)
            raise ServiceError(getattr(ua.StatusCodes, refusal.status)) from None
        if service == "CloseSession":
            self._has_seat = False
        return bool(await super()._process_message(typeid, requesthdr, seqhdr, body))

    async def _admit(self) -> None:
        """Raise `RefusalError` unless this channel may create a session."""
        if self.caller:
            raise RefusalError("BadTooManySessions", "one session for each connection")
        policy = self._connection.security_policy
        # Use the certificate only on an encrypted channel. On any other, the client has not proved
        # that it has the private key.
        encrypted = policy.Mode == ua.MessageSecurityMode.SignAndEncrypt
        certificate = x509.load_der_x509_certificate(policy.peer_certificate) if encrypted else None
        await self._shared.gate.admit_channel(certificate)
        await self._shared.gate.pace()
        self._certificate = certificate
        if self._session_watchdog_task:
            self._session_watchdog_task.cancel()

    async def _activate(
        self, typeid: ua.NodeId, header: ua.RequestHeader, sequence: Any, body: Any
    ) -> bool:
        """Log the user in and activate the session, unless the session limit is reached."""
        shared, session = self._shared, self.session
        assert isinstance(session, Session)
        await shared.gate.pace()
        token = struct_from_binary(ua.ActivateSessionParameters, body.copy()).UserIdentityToken
        caller, account = await shared.gate.log_in(*self._credentials(token), self._peer)
        if sum(other._has_seat for other in shared.channels - {self}) >= shared.max_sessions:
            raise RefusalError("BadTooManySessions", f"the limit is {shared.max_sessions}")
        await super()._process_message(typeid, header, sequence, body)
        session.caller, self._account, self._has_seat = caller, account, True
        if account:
            shared.audit.record(caller.who, "Login", f"as {caller.role.label}")
        return True

    def _credentials(self, token: object) -> tuple[str | None, str]:
        if not isinstance(token, ua.UserNameIdentityToken):
            return None, ""  # asyncua refuses every other kind of token, except the anonymous one.
        try:
            name, password = self.iserver.decrypt_user_token(self.session, token)
        except Exception:
            # Answer as for a wrong password. A different answer would allow a padding oracle
            # attack.
            name, password = token.UserName, ""
        return name or "", password or ""

    async def _start_calls(self, header: ua.RequestHeader, sequence: Any, body: Any) -> bool:
        """Run a Call request in its own task, so that a slow call does not block later requests.

        asyncua would finish one call before it read the connection's next request.
        """
        if not (self.session and (caller := self.caller)):
            raise ServiceError(ua.StatusCodes.BadSessionNotActivated)
        self.session.touch()
        requests = struct_from_binary(ua.CallParameters, body).MethodsToCall
        if not requests:
            raise ServiceError(ua.StatusCodes.BadNothingToDo)
        if len(requests) > limits.MAX_CALLS_PER_REQUEST:
            raise ServiceError(ua.StatusCodes.BadTooManyOperations)
        # Slow calls have a lower limit, so they cannot use up all of these slots.
        await self._calls.acquire()
        task = asyncio.create_task(self._answer_calls(caller, requests, header, sequence))
        self._shared.calls.add(task)
        task.add_done_callback(self._shared.calls.discard)
        return True

    async def _answer_calls(
        self,
        caller: Caller,
        requests: list[ua.CallMethodRequest],
        header: ua.RequestHeader,
        sequence: Any,
    ) -> None:
        try:
            call = self._shared.methods.call
            answers = await asyncio.gather(*(call(caller, request) for request in requests))
        finally:
            self._calls.release()
        response = ua.CallResponse(Results=[result for result, _ in answers])
        if any(reason for _, reason in answers):
            response.DiagnosticInfos = [
                ua.DiagnosticInfo(AdditionalInfo=reason or None) for _, reason in answers
            ]
        self.send_response(header.RequestHandle, sequence, response)

    async def _session_watchdog_loop(self) -> None:
        """Do nothing. The session has its own timeout, and `review` then closes the connection."""
