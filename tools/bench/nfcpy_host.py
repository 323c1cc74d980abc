"""nfcpy as the host on the port in PN532_PORT: nfcpy_host.py ROLE BAUD LINK_MIU [FILE...]

It runs a default SNEP server, and Puts each file on each link. A LINK_MIU of 0 leaves nfcpy's default.
"""
import os
import sys
import threading

import nfcpy_env  # noqa: F401
import nfc

role, baud, miu = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
messages = [open(path, "rb").read() for path in sys.argv[4:]]

if baud == 115200:
    # It raises the rate only if stty accepts a higher one.
    os.system = lambda command: 1


class Server(nfc.snep.SnepServer):
    def process_put_request(self, records):
        return nfc.snep.Success


def send(llc):
    for message in messages:
        nfc.snep.SnepClient(llc).put_octets(message, timeout=10)


def on_startup(llc):
    llc.server = Server(llc)
    return llc


def on_connect(llc):
    llc.server.start()
    threading.Thread(target=send, args=(llc,), daemon=True).start()
    return True


options = {"role": None if role == "auto" else role, "on-startup": on_startup, "on-connect": on_connect}
if miu:
    options["miu"] = miu
with nfc.ContactlessFrontend("tty") as clf:
    print("reader up", flush=True)
    while True:
        clf.connect(llcp=options)
