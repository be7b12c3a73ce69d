"""The node and its messages. Nothing here touches a socket, a file or a clock."""
