"""What one client, and all of them together, may ask of the server."""

MAX_MESSAGE = 256 * 1024  # bytes
MAX_CHUNK = 65535
MAX_HANDSHAKE_CHUNK = 16 * 1024  # bytes; applies before login, when a message must fit in one chunk
MAX_OPEN_CHUNK = 8 * 1024  # bytes; each 256 bytes of an opening request cost one RSA operation
MAX_UNSENT = 4 * 1024 * 1024  # bytes waiting to be sent to one client
MAX_QUEUED_REQUESTS = 100
SPARE_CONNECTIONS = 20  # connections in addition to the sessions, for discovery and logins
LOGIN_TIME = 10.0  # s allowed between connecting and logging in
HANDSHAKE_GAP = 0.01  # s between steps that use the private key, over all connections
FAILED_LOGIN_DELAY = 0.5  # s
SESSION_TIMEOUT = (5.0, 60.0)  # s

MAX_SUBSCRIPTIONS = 5  # This limit and the next one apply to each session.
MAX_MONITORED_ITEMS = 1000
MIN_PUBLISHING_INTERVAL = 0.04  # s
MAX_PUBLISHING_INTERVAL = 3600.0
MAX_ITEM_QUEUE = 50  # values
MAX_UNACKNOWLEDGED = 20  # notification messages kept for Republish

MAX_NODES_PER_REQUEST = 1000
MAX_NODES_PER_BROWSE = 100
MAX_CALLS_PER_REQUEST = 16
MAX_CALLS_IN_PROGRESS = 32  # requests on one connection
MAX_SLOW_CALLS = 8  # for each role
MAX_TEXT_ARGUMENT = 8192  # characters
MAX_ARRAY_ARGUMENT = 16
