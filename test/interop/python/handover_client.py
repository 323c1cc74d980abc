"""Asks for a Bluetooth or Wi-Fi carrier with nfcpy's handover client, and prints what ndeflib makes of the answer."""
import json
import sys
import threading

import nfcpy_env  # noqa: F401
import ndef
import nfc

done = threading.Event()


def ask(llc):
    request = ndef.HandoverRequestRecord("1.2", 0x1234)
    phone = ndef.BluetoothEasyPairingRecord("0A:0B:0C:0D:0E:0F")
    phone.name = "b"
    wifi = ndef.HandoverCarrierRecord("application/vnd.wfa.wsc", None, "w")
    for carrier in (phone, wifi):
        request.add_alternative_carrier("active", carrier.name)
    with nfc.handover.HandoverClient(llc) as client:
        client.send_records([request, phone, wifi])
        select, bluetooth, wifi = ndef.message_decoder(client.recv_octets(timeout=5), errors="strict")
    credential = wifi.get_attribute("credential")
    print(json.dumps({
        "version": select.version_string,
        "references": [carrier.carrier_data_reference for carrier in select.alternative_carriers],
        "ids": [bluetooth.name, wifi.name],
        "address": bluetooth.device_address.addr,
        "name": bluetooth.device_name,
        "ssid": credential.get_attribute("ssid").value.decode(),
        "key": credential.get_attribute("network-key").value.decode(),
    }))
    done.set()


def on_connect(llc):
    threading.Thread(target=ask, args=(llc,), daemon=True).start()
    return True


with nfc.ContactlessFrontend(sys.argv[1]) as clf:
    clf.connect(llcp={"role": "initiator", "on-connect": on_connect}, terminate=done.is_set)
