"""nfcpy as a tag writer on the port in PN532_PORT.

It takes each message as a line of hex, finds the tag that lies there, and writes it. It answers with a line that has
the milliseconds of the write alone, without finding and reading the tag.
"""
import sys
import time

import nfcpy_env  # noqa: F401
import nfc

with nfc.ContactlessFrontend("tty") as clf:
    print("reader up", flush=True)
    for line in sys.stdin:
        ndef = nfc.tag.activate(clf, clf.sense(nfc.clf.RemoteTarget("106A"))).ndef
        start = time.perf_counter()
        ndef.octets = bytes.fromhex(line)
        print(1000 * (time.perf_counter() - start), flush=True)
        clf.device.mute()
