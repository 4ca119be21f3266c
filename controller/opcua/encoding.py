"""Encodes a published value once, however many clients subscribe to it."""

import struct
from functools import cached_property

from asyncua import ua
from asyncua.ua.ua_binary import create_dataclass_serializer

_COUNT = struct.Struct("<I")
_DATA_CHANGE = ua.NodeId(ua.ObjectIds.DataChangeNotification_Encoding_DefaultBinary)


def _encode(value: ua.DataValue) -> bytes:
    return create_dataclass_serializer(ua.DataValue)(value)


class SharedValue(ua.DataValue):
    """A value that caches its binary encoding, so it must not be changed after it is published."""

    encoded = cached_property(_encode)


def encode_changes(notification: object) -> object:
    """Encode a data change notification as asyncua would, but reuse the cached encodings.

    Any other kind of notification is returned unchanged.
    """
    if not isinstance(notification, ua.DataChangeNotification):
        return notification
    parts = [_COUNT.pack(len(notification.MonitoredItems))]
    for item in notification.MonitoredItems:
        value = item.Value
        encoded = value.encoded if isinstance(value, SharedValue) else _encode(value)
        parts += (_COUNT.pack(item.ClientHandle), encoded)
    parts.append(_COUNT.pack(0))  # diagnostics
    return ua.ExtensionObject(TypeId=_DATA_CHANGE, Body=b"".join(parts))
