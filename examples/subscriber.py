#!/usr/bin/env python3
"""Prints each URL and text that a phone sends. Its argument is the socket that "llcpd run" names in its log."""
import json
import socket
import sys

path = sys.argv[1] if len(sys.argv) > 1 else "/run/llcpd/llcpd.sock"
try:
    with socket.socket(socket.AF_UNIX) as daemon:
        daemon.connect(path)
        daemon.sendall(b'{"jsonrpc": "2.0", "id": 1, "method": "subscribe"}\n')
        for line in daemon.makefile("rb"):
            if not line.endswith(b"\n"):
                break
            event = json.loads(line)
            if event.get("method") == "message":
                for record in event["params"]["records"]:
                    content = record.get("url") or record.get("text") or record["recordType"]
                    print(event["params"]["seq"], json.dumps(content), flush=True)
    sys.exit("llcpd has closed the connection")
except OSError as error:
    sys.exit(f"cannot reach llcpd at {path}: {error.strerror or error}")
except KeyboardInterrupt:
    pass
