"""Reads one JSON line for each record: {"given": our shape, "ours": our encoding in hex}.

Prints {"read": what ndeflib reads in our encoding, "theirs": ndeflib's own encoding of the given content}.
"""
import base64
import json
import os
import sys

sys.path.insert(0, os.path.join(os.environ["NDEFLIB"], "src"))
import ndef  # noqa: E402

ndef.Record.register_type(ndef.HandoverCarrierRecord)

ACTIONS = {"do": "exec", "save": "save", "edit": "edit"}
ROLES = {"peripheral": "Peripheral", "central": "Central",
         "peripheral-preferred": "Peripheral/Central", "central-preferred": "Central/Peripheral"}
BR_KEYS = {"hash192": "simple_pairing_hash_192", "randomizer192": "simple_pairing_randomizer_192",
           "hash256": "simple_pairing_hash_256", "randomizer256": "simple_pairing_randomizer_256"}
LE_KEYS = {"temporaryKey": "security_manager_tk_value", "confirmation": "secure_connections_confirmation_value",
           "random": "secure_connections_random_value"}
WIFI_NAMES = {"open": "Open", "wpa-personal": "WPA-Personal", "wpa2-personal": "WPA2-Personal",
              "none": "None", "tkip": "TKIP", "aes": "AES"}
HANDOVERS = {"Hr": ndef.HandoverRequestRecord, "Hs": ndef.HandoverSelectRecord,
             "Hm": ndef.HandoverMediationRecord, "Hi": ndef.HandoverInitiateRecord}


def b64(data):
    return base64.b64encode(data).decode()


def ours(table, theirs):
    return next(key for key, value in table.items() if value == theirs)


def present(**fields):
    return {key: value for key, value in fields.items() if value is not None}


def build_bluetooth(record, value, keys):
    if "name" in value:
        record.device_name = value["name"]
    for key, attribute in keys.items():
        if key in value:
            setattr(record, attribute, int(value[key], 16))
    return record


def build(given):
    kind, value = given.get("mediaType", given["recordType"]), given.get("value")
    if kind == "text":
        return ndef.TextRecord(given["text"], given["lang"], "UTF-8" if given["encoding"] == "utf-8" else "UTF-16")
    if kind == "url":
        return ndef.UriRecord(given["url"])
    if kind == "smart-poster":
        titles = {title["lang"]: title["text"] for title in value.get("titles", [])}
        icons = {icon["mediaType"]: base64.b64decode(icon["payload"]) for icon in value.get("icons", [])}
        return ndef.SmartposterRecord(given["url"], titles or None, ACTIONS.get(value.get("action")), icons or None,
                                      value.get("size"), value.get("mediaType"))
    if kind in HANDOVERS:
        record = HANDOVERS[kind](value["version"])
        if kind == "Hr":
            record.collision_resolution_number = value["collisionResolution"]
        if "error" in value:
            record.set_error(value["error"]["reason"], value["error"]["data"])
        for carrier in value["carriers"]:
            record.add_alternative_carrier(carrier["powerState"], carrier["reference"], *carrier["auxiliary"])
        return record
    if kind == "Hc":
        return ndef.HandoverCarrierRecord(value["type"], base64.b64decode(value["data"]))
    if kind.endswith("ep.oob"):
        record = ndef.BluetoothEasyPairingRecord(value["address"])
        if "deviceClass" in value:
            record.device_class = value["deviceClass"]
        for uuid in value.get("serviceClasses", []):
            record.add_service_class(uuid)
        return build_bluetooth(record, value, BR_KEYS)
    if kind.endswith("le.oob"):
        record = ndef.BluetoothLowEnergyRecord()
        record.device_address = (value["address"], value["addressType"])
        if "role" in value:
            record.role_capabilities = ROLES[value["role"]]
        for key in ("appearance", "flags"):
            if key in value:
                setattr(record, key, value[key])
        return build_bluetooth(record, value, LE_KEYS)
    if kind.endswith("wsc"):
        record = ndef.WifiSimpleConfigRecord()
        for each in value["credentials"]:
            credential = ndef.wifi.Credential()
            credential.set_attribute("ssid", each["ssid"].encode())
            credential.set_attribute("authentication-type", *[WIFI_NAMES[name] for name in each["authentication"]])
            credential.set_attribute("encryption-type", *[WIFI_NAMES[name] for name in each["encryption"]])
            credential.set_attribute("network-key", each["key"].encode())
            credential.set_attribute("mac-address", bytes.fromhex(each["mac"].replace(":", "")))
            record.add_attribute("credential", credential)
        return record
    if kind == "android.com:pkg":
        return ndef.Record("urn:nfc:ext:android.com:pkg", "", value["package"].encode())
    if kind == "absolute-url":
        return ndef.Record(given["url"])
    types = {"unknown": "unknown", "mime": "application/octet-stream", "Xyz": "urn:nfc:wkt:Xyz"}
    return ndef.Record(types.get(kind, "urn:nfc:ext:" + kind), given["id"], base64.b64decode(given["payload"]))


def read_bluetooth(record, keys, **fields):
    numbers = {key: getattr(record, attribute) for key, attribute in keys.items()}
    return present(address=record.device_address.addr, name=record.device_name if 0x09 in record else None, **fields,
                   **{key: "%032x" % number for key, number in numbers.items() if number is not None})


def read(record):
    if isinstance(record, ndef.TextRecord):
        return {"text": record.text, "lang": record.language}
    if isinstance(record, ndef.UriRecord):
        return {"url": record.iri}
    if isinstance(record, ndef.SmartposterRecord):
        return {"url": record.resource.iri, "value": present(
            titles=[{"text": text, "lang": lang} for lang, text in record.titles.items()] or None,
            action=record.action and ours(ACTIONS, record.action), size=record.resource_size, mediaType=record.resource_type,
            icons=[{"mediaType": kind, "payload": b64(data)} for kind, data in record.icons.items()] or None)}
    if type(record) in HANDOVERS.values():
        error = getattr(record, "error", None)
        return {"value": present(
            version=record.version_string, collisionResolution=getattr(record, "collision_resolution_number", None),
            error=error and {"reason": error.error_reason, "data": error.error_data},
            carriers=[{"powerState": each.carrier_power_state, "reference": each.carrier_data_reference,
                       "auxiliary": each.auxiliary_data_reference} for each in record.alternative_carriers])}
    if isinstance(record, ndef.HandoverCarrierRecord):
        return {"value": {"tnf": 2, "type": record.carrier_type, "data": b64(record.carrier_data)}}
    if isinstance(record, ndef.BluetoothEasyPairingRecord):
        device_class = int.from_bytes(record.device_class.encode(), "little") if 0x0D in record else None
        uuids = [str(each.uuid) for each in record.service_class_list] or None
        return {"value": read_bluetooth(record, BR_KEYS, deviceClass=device_class, serviceClasses=uuids)}
    if isinstance(record, ndef.BluetoothLowEnergyRecord):
        return {"value": read_bluetooth(
            record, LE_KEYS, addressType=record.device_address.type, role=record.role_capabilities and ours(ROLES, record.role_capabilities),
            appearance=record.appearance and record.appearance[0], flags=record.flags and record.flags[0])}
    if isinstance(record, ndef.WifiSimpleConfigRecord):
        credentials = [record.get_attribute("credential", index) for index in range(len(record[0x100E]))]
        return {"value": {"credentials": [{
            "ssid": each.get_attribute("ssid").value.decode(),
            "authentication": [ours(WIFI_NAMES, name) for name in each.get_attribute("authentication-type").value[1:]],
            "encryption": [ours(WIFI_NAMES, name) for name in each.get_attribute("encryption-type").value[1:]],
            "key": each.get_attribute("network-key").value.decode(),
            "mac": each.get_attribute("mac-address").value.hex(":").upper(),
        } for each in credentials]}}
    if record.type == "urn:nfc:ext:android.com:pkg":
        return {"value": {"package": record.data.decode()}}
    if record.type.startswith(("https:", "ftp:")):
        return {"url": record.type}
    return {"id": record.name, "payload": b64(record.data)}


for line in sys.stdin:
    case = json.loads(line)
    (decoded,) = ndef.message_decoder(bytes.fromhex(case["ours"]), errors="strict")
    print(json.dumps({"read": read(decoded), "theirs": b"".join(ndef.message_encoder([build(case["given"])])).hex()}))
