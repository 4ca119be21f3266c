"""A client's session. It can read and subscribe within limits, and cannot write."""

import math
import secrets
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.internal_subscription import InternalSubscription
from asyncua.server.monitored_item_service import MonitoredItemValues

from controller.opcua.methods import Caller, status_code
from controller.opcua.names import Role
from controller.opcua.security import limits


class Services(InternalServer):
    """asyncua's services, with our sessions."""

    def __init__(self) -> None:
        super().__init__()
        self.user_manager = None  # logins are checked before asyncua sees them
        self.allow_remote_admin = False
        self.method_roles: dict[ua.NodeId, Role] = {}
        self.min_session_timeout_ms = limits.SESSION_TIMEOUT[0] * 1e3
        self.max_session_timeout_ms = limits.SESSION_TIMEOUT[1] * 1e3
        self.max_pending_activation_seconds = limits.LOGIN_TIME
        self.max_pending_messages_per_connection = limits.MAX_QUEUED_REQUESTS
        self.max_monitored_item_queue_size = limits.MAX_ITEM_QUEUE
        self.max_unacked_messages_per_subscription = limits.MAX_UNACKNOWLEDGED

    def create_session(
        self, name: str, user: User | None = None, external: bool = False
    ) -> InternalSession:
        return Session(self, name)

    def lookup_external_session(self, auth_token: ua.NodeId) -> None:
        """Find no session, so that a stolen token cannot be used from another connection."""

    def register_external_session(self, session: InternalSession) -> None:
        """Do nothing, because only its own connection keeps a reference to a session."""


class _SharedValues(MonitoredItemValues):
    """Skips asyncua's deep copy for each client, because published values never change."""

    current_dvalue: ua.DataValue

    def set_current_datavalue(self, cur_val: ua.DataValue) -> None:
        self.old_dvalue, self.current_dvalue = self.current_dvalue, cur_val


class Session(InternalSession):
    def __init__(self, services: Services, name: str) -> None:
        nobody = User(role=UserRole.Anonymous)
        super().__init__(
            services, services.aspace, services.subscription_service, name, nobody, external=True
        )
        self.auth_token = ua.NodeId(secrets.token_bytes(32), 0, ua.NodeIdType.ByteString)
        self.caller: Caller | None = None
        self._method_roles = services.method_roles

    @property
    def _subscriptions(self) -> dict[int, InternalSubscription]:
        everyone = self.subscription_service.subscriptions
        return {key: each for key, each in everyone.items() if each.session_id == self.session_id}

    def _own(self, subscription: int) -> InternalSubscription:
        if (found := self._subscriptions.get(subscription)) is None:
            raise ServiceError(ua.StatusCodes.BadSubscriptionIdInvalid)
        return found

    async def _on_own(
        self, ids: Sequence[int], act: Callable[[list[int]], Awaitable[list[ua.StatusCode]]]
    ) -> list[ua.StatusCode]:
        """Apply `act` to each id that this session owns, and return an error for any other id."""
        _limit(ids)
        foreign = status_code("BadSubscriptionIdInvalid")
        return [(await act([n]))[0] if n in self._subscriptions else foreign for n in ids]

    async def create_session(
        self, params: ua.CreateSessionParameters, sockname: tuple[str, int] | None = None
    ) -> ua.CreateSessionResult:
        if not math.isfinite(params.RequestedSessionTimeout):
            params.RequestedSessionTimeout = self.iserver.max_session_timeout_ms
        result = await super().create_session(params, sockname)
        result.MaxRequestMessageSize = limits.MAX_MESSAGE
        return result

    async def close_session(self, delete_subs: bool = True) -> None:
        """Close the session. Always delete its subscriptions, as they cannot be transferred."""
        await super().close_session(True)

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        _limit(params.NodesToRead)
        results = await super().read(params)
        for index, item in enumerate(params.NodesToRead):
            if item.AttributeId == ua.AttributeIds.UserExecutable and self.caller:
                needed = self._method_roles.get(item.NodeId)
                if results[index].StatusCode.is_good():
                    may = needed is not None and self.caller.role >= needed
                    results[index] = ua.DataValue(ua.Variant(may))
        return results

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        _limit(params.NodesToWrite)
        return [status_code("BadNotWritable") for _ in params.NodesToWrite]

    async def browse(self, params: ua.BrowseParameters) -> list[ua.BrowseResult]:
        _limit(params.NodesToBrowse, limits.MAX_NODES_PER_BROWSE)
        return await super().browse(params)

    async def translate_browsepaths_to_nodeids(
        self, params: list[ua.BrowsePath]
    ) -> list[ua.BrowsePathResult]:
        _limit(params, limits.MAX_NODES_PER_BROWSE)
        return await super().translate_browsepaths_to_nodeids(params)

    async def create_subscription(
        self,
        params: ua.CreateSubscriptionParameters,
        callback: Callable[..., Any],
        request_callback: Callable[..., Any] | None = None,
    ) -> ua.CreateSubscriptionResult:
        if len(self._subscriptions) >= limits.MAX_SUBSCRIPTIONS:
            raise ServiceError(ua.StatusCodes.BadTooManySubscriptions)
        # In this order, max() turns NaN into the minimum.
        interval = max(limits.MIN_PUBLISHING_INTERVAL, params.RequestedPublishingInterval / 1e3)
        params.RequestedPublishingInterval = min(interval, limits.MAX_PUBLISHING_INTERVAL) * 1e3
        result = await super().create_subscription(params, callback, request_callback)
        # asyncua registers a logger for each subscription and never removes it, which leaks memory.
        logger = self._own(result.SubscriptionId).monitored_item_srv.logger
        del logger.manager.loggerDict[logger.name]
        return result

    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        items = self._own(params.SubscriptionId).monitored_item_srv._monitored_items
        _limit(params.ItemsToCreate)
        room = limits.MAX_MONITORED_ITEMS - sum(
            len(each.monitored_item_srv._monitored_items) for each in self._subscriptions.values()
        )
        beyond = len(params.ItemsToCreate[room:])
        del params.ItemsToCreate[room:]
        for item in params.ItemsToCreate:
            _revise_queue(item.RequestedParameters, item.ItemToMonitor)
        results = await super().create_monitored_items(params)
        for result in results:
            if created := items.get(result.MonitoredItemId):
                shared = _SharedValues()
                shared.current_dvalue = created.mvalue.current_dvalue
                created.mvalue = shared
        refused = ua.MonitoredItemCreateResult(status_code("BadTooManyMonitoredItems"))
        return results + [refused] * beyond

    async def modify_monitored_items(
        self, params: ua.ModifyMonitoredItemsParameters
    ) -> list[ua.MonitoredItemModifyResult]:
        items = self._own(params.SubscriptionId).monitored_item_srv._monitored_items
        _limit(params.ItemsToModify)
        for item in params.ItemsToModify:
            if item.MonitoredItemId not in items:
                raise ServiceError(ua.StatusCodes.BadMonitoredItemIdInvalid)
            _revise_queue(item.RequestedParameters, items[item.MonitoredItemId].read_value_id)
        return await super().modify_monitored_items(params)

    async def delete_monitored_items(
        self, params: ua.DeleteMonitoredItemsParameters
    ) -> list[ua.StatusCode]:
        self._own(params.SubscriptionId)
        _limit(params.MonitoredItemIds)
        return await super().delete_monitored_items(params)

    async def set_monitoring_mode(
        self, params: ua.SetMonitoringModeParameters
    ) -> list[ua.StatusCode]:
        self._own(params.SubscriptionId)
        _limit(params.MonitoredItemIds)
        return await super().set_monitoring_mode(params)

    async def set_publishing_mode(
        self, params: ua.SetPublishingModeParameters
    ) -> list[ua.StatusCode]:
        act = super().set_publishing_mode
        return await self._on_own(
            params.SubscriptionIds,
            lambda ids: act(ua.SetPublishingModeParameters(params.PublishingEnabled, ids)),
        )

    async def delete_subscriptions(self, ids: list[int]) -> list[ua.StatusCode]:
        return await self._on_own(ids, super().delete_subscriptions) if ids else []

    def modify_subscription(
        self, params: ua.ModifySubscriptionParameters
    ) -> ua.ModifySubscriptionResult:
        self._own(params.SubscriptionId)
        return super().modify_subscription(params)

    def republish(self, params: ua.RepublishParameters) -> ua.NotificationMessage:
        self._own(params.SubscriptionId)
        return super().republish(params)

    def publish(
        self, acks: Iterable[ua.SubscriptionAcknowledgement] | None = None
    ) -> tuple[int, list[ua.StatusCode]]:
        if not (own := self._subscriptions):
            raise ServiceError(ua.StatusCodes.BadNoSubscription)
        results = []
        for ack in acks or []:
            if subscription := own.get(ack.SubscriptionId):
                subscription.publish([ack.SequenceNumber])
            results.append(status_code("Good" if subscription else "BadSubscriptionIdInvalid"))
        return len(own), results


def _limit(operations: Sequence[object] | None, most: int = limits.MAX_NODES_PER_REQUEST) -> None:
    if not operations:
        raise ServiceError(ua.StatusCodes.BadNothingToDo)
    if len(operations) > most:
        raise ServiceError(ua.StatusCodes.BadTooManyOperations)


def _revise_queue(wanted: ua.MonitoringParameters, item: ua.ReadValueId | None) -> None:
    """Limit the requested queue size.

    In the standard, a size of 0 or 1 means only the latest value for data. For events we use the
    largest size instead.
    """
    if item and item.AttributeId == ua.AttributeIds.EventNotifier and wanted.QueueSize <= 1:
        wanted.QueueSize = limits.MAX_ITEM_QUEUE
    wanted.QueueSize = min(max(wanted.QueueSize, 1), limits.MAX_ITEM_QUEUE)
