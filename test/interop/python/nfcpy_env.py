"""Prepares nfcpy for the interop checks. As a script: nfcpy_env.py EXAMPLE [ARGUMENT...] runs one of its examples."""
import os
import runpy
import socket
import sys
import types

NFCPY = os.environ["NFCPY"]
sys.path[:0] = [os.path.join(NFCPY, "src"), os.path.join(os.environ["NDEFLIB"], "src")]

# nfcpy needs pyDes only for tags with DES keys.
sys.modules["pyDes"] = types.SimpleNamespace(triple_des=None, CBC=None)


class LoopbackSocket(socket.socket):
    """nfcpy's UDP target would listen on every interface."""

    def bind(self, address):
        super().bind(("127.0.0.1", address[1]))

    def sendto(self, data, address):
        if self.getsockname()[1] == 0:
            self.bind(("127.0.0.1", 0))
        return super().sendto(data, address)


socket.socket = LoopbackSocket

import nfc.clf.transport  # noqa: E402
import nfc.clf.udp  # noqa: E402
import serial  # noqa: E402

# nfcpy flushes its output right after the ACK that confirms a new baud rate. A UART has those six bytes in its FIFO by
# then and sends them; a pseudo-terminal would throw them away.
serial.Serial.flushOutput = serial.Serial.flush

# Its device paths cannot name a pseudo-terminal, so "tty" stands for the one in PN532_PORT.
nfc.clf.transport.TTY.find = classmethod(
    lambda cls, path: ([os.environ["PN532_PORT"]], "pn532", False) if path == "tty" else None
)

if sys.argv[1:2] == ["tagtool.py"]:
    # It gives a tag 5 ms and then asks again. Over UDP, a late first answer would pass for the next one.
    receive = nfc.clf.udp.Device._recv_data
    nfc.clf.udp.Device._recv_data = lambda device, timeout, *rates: receive(device, max(timeout, 0.3), *rates)

if os.environ.get("TAKE_PEERS_FOR_TAGS"):
    # As an iPhone does. nfcpy leaves a target alone if it offers NFC-DEP as well.
    connect = nfc.ContactlessFrontend.connect
    nfc.ContactlessFrontend.connect = lambda clf, rdwr, **_: connect(clf, rdwr={**rdwr, "on-discover": lambda target: True})

if __name__ == "__main__":
    examples = os.path.join(NFCPY, "examples")
    sys.path.insert(0, examples)
    sys.argv = [os.path.join(examples, sys.argv[1])] + sys.argv[2:]
    runpy.run_path(sys.argv[0], run_name="__main__")
