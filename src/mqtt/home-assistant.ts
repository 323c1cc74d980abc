/** The MQTT payloads for Home Assistant: discovery and events. */
import type { MessageEvent } from "../api/protocol.ts";
import { VERSION } from "../base/version.ts";
import type { MqttConfig, Topics } from "./topics.ts";

/** Home Assistant stores attributes in its database, so long values are cut. The message topic has them whole. */
const MAX_ATTRIBUTE_LENGTH = 1024;

/** The discovery topics and their payloads. An empty payload removes an entity that has been switched off. */
export function discovery(config: MqttConfig, topics: Topics): [topic: string, payload: string][] {
  const id = `llcpd_${topics.name}`;
  const device = { identifiers: [id], name: `llcpd ${topics.name}`, model: "PN532 reader", sw_version: VERSION };
  const entity = (object: string, name: string): object => ({ name, unique_id: `${id}_${object}`, qos: 1, device });
  // The event entity has no availability: coming back counts as a change of state, and would run automations again.
  const available = { availability_topic: topics.availability };
  const push = { ...entity("push", "Push"), ...available, command_topic: topics.push };
  const components: [component: string, object: string, payload: object | false][] = [
    ["event", "message", { ...entity("message", "Message"), state_topic: topics.event, event_types: ["message"] }],
    [
      "binary_sensor",
      "reader",
      {
        ...entity("reader", "Reader"),
        ...available,
        state_topic: topics.reader,
        payload_on: "up",
        payload_off: "down",
        device_class: "connectivity",
      },
    ],
    ["tag", "scanner", { topic: topics.scan, device }],
    ["notify", "push", config.allowPush && push],
  ];
  return components.map(([component, object, payload]) => [
    `${config.discoveryPrefix}/${component}/${id}/${object}/config`,
    payload ? JSON.stringify(payload) : "",
  ]);
}

/** The payload for the event entity: `event_type`, and attributes for an automation to test. */
export function eventPayload({ seq, time, reader, via, serialNumber, records }: MessageEvent): string {
  const first = (field: "recordType" | "text" | "url" | "mediaType", among = records): string | null =>
    among.find((record) => record[field] !== undefined)?.[field]?.slice(0, MAX_ATTRIBUTE_LENGTH) ?? null;
  const texts = records.filter(({ recordType }) => recordType === "text");
  const content = {
    record_type: first("recordType"),
    // A Text record comes before the text of a file or a contact.
    text: first("text", texts) ?? first("text"),
    url: first("url"),
    media_type: first("mediaType"),
  };
  return JSON.stringify({ event_type: "message", seq, time, reader, via, serial_number: serialNumber, ...content });
}
