/** What goes over the socket. docs/ipc.md is the reference. */
import type { RecordFilter } from "../ndef/filter.ts";
import type { NdefRecord, RecordInit } from "../ndef/record.ts";

export interface MessageEvent {
  /** Starts at 1, rises by one and is never reused. */
  readonly seq: number;
  readonly time: string;
  readonly reader: string;
  /** "snep", "npp", "tag", "emulated-tag", or a plug-in's own word. */
  readonly via: string;
  readonly serialNumber: string;
  /** The message exactly as received, in base64. */
  readonly ndef: string;
  readonly records: readonly NdefRecord[];
  /** With `via: "tag"`: which kind, how long the read took, and how many tries. */
  readonly tag?: TagInfo & { readonly readMs: number; readonly attempts: number };
}

export interface TagInfo {
  readonly technology: "type2" | "type3" | "type4a" | "type4b" | "mifare-classic" | "unknown";
  /** In hex, for type A tags. */
  readonly atqa?: string;
  readonly sak?: string;
}

export interface TagEvent extends TagInfo {
  readonly time: string;
  readonly state: "arrived" | "removed";
  readonly reader: string;
  readonly serialNumber: string;
  /** What it held on arrival. "none" is a tag that is not for NDEF; "ignored" one that a push was waiting for. */
  readonly content: "message" | "empty" | "none" | "unreadable" | "ignored";
  readonly capacity?: number;
  readonly writable?: boolean;
  readonly error?: { readonly code: string; readonly message: string };
}

export interface LinkInfo {
  readonly reader: string;
  /** Ours. */
  readonly role: "initiator" | "target";
  readonly mode: "passive" | "active";
  /** In kbit/s. */
  readonly rate: number;
  readonly peer: { readonly version: string; readonly miu: number; readonly ltoMs: number; readonly wks: number };
}

interface Change {
  readonly time: string;
  readonly state: "up" | "down";
  /** Why it is down. */
  readonly reason?: string;
}

export interface LinkEvent extends LinkInfo, Change {}

export interface ReaderEvent extends Change {
  readonly reader: string;
  readonly simulated: boolean;
  readonly firmware?: string;
  readonly baudRate?: number;
}

/** These messages, both ends included, were asked for and are no longer stored. */
export interface GapEvent {
  readonly from: number;
  readonly to: number;
}

export interface Progress {
  readonly bytes: number;
  readonly total: number;
}

export interface Delivery {
  readonly via: string;
  readonly reader: string;
  /** Of the tag that was written. */
  readonly serialNumber?: string;
}

/** What subscribers are told, by the name of the notification. */
export interface Notifications {
  message: MessageEvent;
  link: LinkEvent;
  reader: ReaderEvent;
  tag: TagEvent;
  gap: GapEvent;
}

export type RequestId = string | number | null;

/** What a program in Node can pass with a request that waits. */
export interface RequestOptions {
  /** Cancels the request, which then rejects with the code CANCELLED. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
  /** With `repeat`, called for each phone that got the message. */
  readonly onDelivered?: (delivery: Delivery) => void;
}

/** A string is a text record. `ndef` is a whole message in base64. */
export type MessageParam = string | { readonly ndef: string } | { readonly records: readonly RecordInit[] };

export interface SubscribeParams extends RecordFilter {
  /** Replay the stored messages with a higher `seq` first. */
  readonly since?: number;
}

export interface PushParams {
  readonly message: MessageParam;
  readonly target?: "peer" | "tag" | "any";
  readonly timeoutMs?: number;
  /** Put to the SNEP server of this name, in place of Beam. */
  readonly service?: string;
  /** Offer it to every phone, until it is cancelled or times out. */
  readonly repeat?: boolean;
  /** With false, a tag that holds records is left alone. */
  readonly overwrite?: boolean;
  /** With false, what a tag held is delivered before it is written. */
  readonly ignoreRead?: boolean;
}

export interface GetParams {
  readonly message: MessageParam;
  /** The name of the SNEP server to ask. */
  readonly service?: string;
  readonly maxLength?: number;
  readonly timeoutMs?: number;
}

export interface Received {
  readonly via: string;
  readonly ndef: string;
  readonly records: readonly NdefRecord[];
}

export interface TapParams {
  /** Without one, the phone only receives. */
  readonly message?: MessageParam;
  readonly phone?: string;
  /** A kind of tag to tap in place of a phone. It holds the message. */
  readonly tag?: string;
  readonly reader?: string;
}

export interface TapResult {
  /** How the phone's message went. */
  readonly via?: string;
  readonly received: readonly Received[];
}

export interface Status {
  readonly version: string;
  readonly uptimeMs: number;
  readonly readers: readonly (ReaderEvent & { readonly link: LinkInfo | null })[];
  /** The first link that is up. */
  readonly link: LinkInfo | null;
  readonly inbox: {
    readonly path: string | null;
    readonly seq: number;
    readonly messages: number;
    readonly bytes: number;
    /** Why the last message could not be stored. */
    readonly error: string | null;
  };
  readonly counters: Readonly<Counters>;
  readonly subscribers: number;
  /** Pushes and gets that wait for a phone. */
  readonly queued: number;
}

/** Since the daemon started. */
export interface Counters {
  links: number;
  /** A peer answered, but no link came of it. */
  failedActivations: number;
  tags: number;
  messages: number;
  repeats: number;
  storeFailures: number;
  damagedFiles: number;
  pushes: number;
  lineErrors: number;
  readerFaults: number;
}

export interface Methods {
  subscribe: { params: SubscribeParams; result: { readonly seq: number } };
  status: { params: Record<string, never>; result: Status };
  push: { params: PushParams; result: Delivery };
  get: { params: GetParams; result: Received & Delivery };
  cancel: { params: { readonly id: RequestId }; result: { readonly cancelled: boolean } };
  tap: { params: TapParams; result: TapResult };
}
