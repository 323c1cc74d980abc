/** The simulated phones and tags that the page offers, and the messages that they can bring. */
import type { RecordInit } from "../../ndef/record.ts";
import { WIFI_TYPE } from "../../ndef/types/wifi.ts";

/** The keys are the names that `tap` takes. */
export const SAMPLE_PHONES = { "android-7": "Android 7", "android-2.3": "Android 2.3", iphone: "iPhone" } as const;
export const SAMPLE_TAGS = {
  type2: "NTAG216",
  "mifare-classic": "Classic 1K",
  type3: "FeliCa",
  type4a: "Type 4",
  "no-ndef": "Door card",
} as const;

export const SAMPLE_NAMES = {
  url: "A link",
  text: "A text",
  contact: "A contact",
  wifi: "A Wi-Fi network",
  picture: "A picture",
  nothing: "Nothing",
} as const;
export type Sample = keyof typeof SAMPLE_NAMES;

/** Undefined for a blank tag, or a phone that only receives. */
export function sampleRecord(sample: Sample): RecordInit | undefined {
  switch (sample) {
    case "url":
      return { recordType: "url", url: "https://example.org/menu" };
    case "text":
      return { recordType: "text", text: "Hello from the simulator" };
    case "contact": {
      const [phones, emails] = [[{ number: "+44 20 7946 0123" }], [{ address: "ada@example.org" }]];
      return { recordType: "mime", mediaType: "text/vcard", value: { name: "Ada Lovelace", phones, emails } };
    }
    case "wifi":
      return {
        recordType: "mime",
        mediaType: WIFI_TYPE,
        value: { credentials: [{ ssid: "Guests", key: "open sesame" }] },
      };
    case "picture":
      return { recordType: "mime", mediaType: "image/png", payload: drawPicture() };
    case "nothing":
      return undefined;
  }
}

/** A PNG in base64. Flat stripes compress well enough to fit a tag. */
function drawPicture(): string {
  const canvas = Object.assign(document.createElement("canvas"), { width: 72, height: 48 });
  const context = canvas.getContext("2d");
  for (const [index, colour] of ["#f6c85f", "#ef8354", "#3aa99f", "#0b6b62"].entries()) {
    if (context) context.fillStyle = colour;
    context?.fillRect(0, 12 * index, canvas.width, 12);
  }
  return canvas.toDataURL("image/png").replace(/^.*,/, "");
}
