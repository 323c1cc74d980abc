/** Shows a record as what it is: a link, a text, a contact, a Wi-Fi network, a picture, or else its type and size. */
import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import type { Contact, NdefRecord, SmartPoster, Wifi } from "../../ndef/index.ts";
import { VCARD_TYPES } from "../../ndef/types/contact.ts";
import { WIFI_TYPE } from "../../ndef/types/wifi.ts";
import { linkTarget, pictureSource, shown } from "./harmless.ts";
import { Icon, type IconName } from "./icons.tsx";
import { sizeOf } from "./page-state.ts";
import { Facts } from "./widgets.tsx";
import { byteCount } from "./wording.ts";

const MAX_TEXT_LENGTH = 2000;
/** How many are shown of a record's titles, numbers or networks. */
const MAX_ITEMS = 5;

export function RecordView({ record }: { record: NdefRecord }): JSX.Element {
  const [icon, body] = viewOf(record);
  return (
    <div class="record">
      <Icon name={icon} />
      <div>
        {body}
        {record.error && <p class="bad">{shown(record.error)}</p>}
      </div>
    </div>
  );
}

function viewOf(record: NdefRecord): [IconName, ComponentChildren] {
  const { recordType, mediaType, url, text, value, payload } = record;
  const essence = mediaType?.replace(/;.*/s, "").trim().toLowerCase() ?? "";
  if (url !== undefined) return ["Link", linkView(url, value as SmartPoster | undefined)];
  if (value && VCARD_TYPES.includes(essence)) return ["Contact", contactView(value as Contact)];
  if (value && essence === WIFI_TYPE)
    return ["Wi-Fi network", (value as Wifi).credentials.slice(0, MAX_ITEMS).map(networkView)];
  if (text !== undefined) return ["Text", textView(text)];
  const picture = essence.startsWith("image/") && pictureSource(payload);
  return picture ? ["Picture", pictureView(picture, essence)] : ["Data", dataView(mediaType ?? recordType, record)];
}

/** A link shows where it really leads, unless `label` names it. */
function link(url: string, label?: string): JSX.Element {
  const target = linkTarget(url);
  if (!target) return <span>{shown(label ?? url)}</span>;
  return (
    <a href={target} target="_blank" rel="noopener noreferrer">
      {shown(label ?? target)}
    </a>
  );
}

function linkView(url: string, poster: SmartPoster | undefined): JSX.Element {
  const title = poster?.titles?.[0]?.text;
  return (
    <>
      {title && <strong>{shown(title)}</strong>}
      <p>{link(url)}</p>
      {!linkTarget(url) && <p class="muted">This kind of address is shown as text only.</p>}
    </>
  );
}

function textView(text: string): JSX.Element {
  return (
    <p class="text" dir="auto">
      {text ? shown(text, MAX_TEXT_LENGTH) : <span class="muted">An empty text</span>}
    </p>
  );
}

function contactView({ name, title, organization, phones, emails, addresses, urls }: Contact): JSX.Element {
  type Row = [string, ComponentChildren];
  const rows = <Item,>(label: string, items: Item[] | undefined, view: (item: Item) => ComponentChildren): Row[] =>
    (items ?? []).slice(0, MAX_ITEMS).map((item) => [label, view(item)]);
  const joined = (...parts: (string | undefined)[]): string => shown(parts.filter(Boolean).join(", "));
  return (
    <>
      <strong>{shown(name ?? "A contact with no name")}</strong>
      <Facts
        rows={[
          ["Work", joined(title, organization)],
          ...rows("Phone", phones, ({ number }) => link(`tel:${number.replace(/[^\d+]/g, "")}`, number)),
          ...rows("Email", emails, ({ address }) => link(`mailto:${address.replace(/[^@]+/g, mailPart)}`, address)),
          ...rows("Address", addresses, (a) =>
            joined(a.poBox, a.extended, a.street, a.postalCode, a.city, a.region, a.country),
          ),
          ...rows("Web", urls, (url) => link(url)),
        ]}
      />
    </>
  );
}

/** Keeps an address from adding a subject or other recipients. Half a surrogate pair would make the encoder throw. */
function mailPart(part: string): string {
  return encodeURIComponent(part.replace(/\p{Surrogate}/gu, ""));
}

function networkView({ ssid, key, authentication = [] }: Wifi["credentials"][number]): JSX.Element {
  const security = authentication.map((name) => name.replace(/^wpa/, "WPA").replace("-", " ")).join(", ");
  return (
    <>
      <strong>{shown(ssid)}</strong>
      <Facts
        rows={[
          ["Security", security],
          ["Password", key && <Secret text={key} />],
        ]}
      />
    </>
  );
}

function Secret({ text }: { text: string }): JSX.Element {
  const [visible, setVisible] = useState(false);
  return (
    <>
      <span class="mono">{visible ? shown(text) : "••••••••"}</span>{" "}
      <button type="button" class="plain" onClick={() => setVisible(!visible)}>
        {visible ? "Hide" : "Show"}
      </button>
    </>
  );
}

function pictureView(source: string, mediaType: string): JSX.Element {
  return <img src={source} alt={`A record of the type ${shown(mediaType)}`} loading="lazy" />;
}

function dataView(type: string, { recordType, payload, value }: NdefRecord): JSX.Element {
  if (recordType === "empty") return <p class="muted">An empty record</p>;
  // An Android application record has a package, and a Bluetooth device a name and an address.
  const { package: app, name, address }: Record<string, unknown> = Object(value);
  const about = [app, name, address].filter((part) => typeof part === "string");
  return (
    <>
      <p class="mono">{shown(type)}</p>
      <p class="muted">{shown([...about, byteCount(sizeOf(payload))].join(" · "))}</p>
    </>
  );
}
