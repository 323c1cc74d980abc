#!/usr/bin/env python3
"""Prints each URL and text that a phone sends. Its argument is the socket that "llcpd run" names in its log."""
import json
import socket
import sys

with socket.socket(socket.AF_UNIX) as daemon:
    daemon.connect(sys.argv[1] if len(sys.argv) > 1 else "/run/llcpd/llcpd.sock")
    daemon.sendall(b'{"jsonrpc": "2.0", "id": 1, "method": "subscribe"}\n')
    for line in daemon.makefile("rb"):
        event = json.loads(line)
        if event.get("method") == "message":
            for record in event["params"]["records"]:
                content = record.get("url") or record.get("text") or record["recordType"]
                print(event["params"]["seq"], json.dumps(content), flush=True)
