"""Locks the tag on the reader in PN532_PORT: lock_tag.py own|generic

"own" is nfcpy's way for that chip. "generic" is its way for any Type 2 Tag, which goes by the capability container.
"""
import sys

import nfcpy_env  # noqa: F401
import nfc
import nfc.tag.tt2

with nfc.ContactlessFrontend("tty") as clf:
    target = clf.sense(nfc.clf.RemoteTarget("106A"), iterations=20)
    tag = nfc.tag.activate(clf, target) if sys.argv[1] == "own" else nfc.tag.tt2.Type2Tag(clf, target)
    print(tag.protect())
