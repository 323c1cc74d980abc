"""nfcpy as a tag reader on the port in PN532_PORT: nfcpy_tag_host.py [INTERVAL_MS]

It prints the message of each tag as a line of hex. With an interval it polls for type A alone; without, it keeps its
defaults.
"""
import sys

import nfcpy_env  # noqa: F401
import nfc


def on_connect(tag):
    try:
        if tag.ndef:
            print(tag.ndef.octets.hex(), flush=True)
    except nfc.tag.TagCommandError:
        pass
    return True


options = {"on-connect": on_connect}
if sys.argv[1:]:
    options.update(targets=["106A"], interval=int(sys.argv[1]) / 1000, iterations=100)
with nfc.ContactlessFrontend("tty") as clf:
    print("reader up", flush=True)
    while True:
        clf.connect(rdwr=options)
