"""An emulated gateway: the server side of the protocol in docs/opcua-drives.md."""
