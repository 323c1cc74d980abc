/** A simulated Type 2 Tag of the Ultralight and NTAG families, with its one-time bits, locks and password. */
import { bytes, EMPTY, hex } from "../../base/bytes.ts";
import type { AirFrame } from "../air.ts";
import type { IdentityA } from "../anticollision.ts";
import { ACK, areaWith, Mifare, NAK, ndefIn, SILENCE } from "./mifare.ts";
import { nextSerial } from "./serial-numbers.ts";
import type { Answer, SimulatedTag } from "./simulated-tag.ts";
import { TYPE_2_MODELS, type Type2Model } from "./ultralight-models.ts";

const Command = { ...Mifare, GET_VERSION: 0x60, PWD_AUTH: 0x1b, AUTHENTICATE: 0x1a } as const;
/** The first step of Ultralight C's authentication. The cipher is not modelled, so nothing can follow it. */
const CHALLENGE = hex("AF 3C 5A 96 0F E1 78 D2 4B");
const PAGE = 4;
const PAGES_PER_READ = 4;
const Page = { staticLock: 2, cc: 3, data: 4, dynamic: 16 } as const;
const STATIC_LOCK_ADDRESS = 10;
/** The lock bits that each of the three block-locking bits freezes (NTAG213/215/216, 8.5.2). */
const STATIC_FREEZES = [0x0008, 0x03f0, 0xfc00];
const DYNAMIC_LOCK_SIZE = 3;
/** In the ACCESS byte, this bit locks the first two configuration pages (NTAG213/215/216, 8.5.7). */
const CFGLCK = 0x40;
const NFC_CNT_EN = 0x10;
const TAMPER_MESSAGE = "0B5E55ED";
const CASCADE_TAG = 0x88;
const INTERNAL = 0x48;
/** The capability container's magic number, version 1.0, unit of size, and access for all (Type 2 Tag 1.0, 6.1). */
const Cc = { magic: 0xe1, version: 0x10, sizeUnit: 8, readWrite: 0x00 } as const;
export const FIRST_TYPE_2_SERIAL: Buffer = hex("04 A1 B2 C3 D4 E5 80");

const bcc = (part: Buffer): number => part.reduce((sum, byte) => sum ^ byte, 0);

export class Type2Tag implements SimulatedTag {
  readonly identityA: IdentityA;
  /** The whole memory from page 0. Lock bits and configuration follow the user memory. */
  readonly memory: Buffer;
  readonly #model: Type2Model;
  #state: "active" | "challenged" | "authenticated" = "active";
  /** The NFC counter rises with the first read after each power-up. */
  #counter = 0;
  #counted = false;

  /** Without `ndef`, the tag is blank: not formatted at all. */
  constructor(
    ndef: Buffer | undefined,
    chip: keyof typeof TYPE_2_MODELS | Type2Model = "ntag216",
    nfcid1: Buffer = nextSerial(FIRST_TYPE_2_SERIAL),
  ) {
    this.#model = typeof chip === "string" ? TYPE_2_MODELS[chip] : chip;
    const { pages, announced, delivered = {} } = this.#model;
    const [first, second] = [nfcid1.subarray(0, 3), nfcid1.subarray(3)];
    this.identityA = { sensRes: hex("44 00"), nfcid1, selRes: 0x00 };
    this.memory = Buffer.concat([bytes(first, CASCADE_TAG ^ bcc(first), second, bcc(second), INTERNAL)], PAGE * pages);
    for (const [page, data] of Object.entries(delivered)) hex(data).copy(this.memory, PAGE * Number(page));
    if (ndef) {
      const cc = bytes(Cc.magic, Cc.version, announced / Cc.sizeUnit, Cc.readWrite);
      bytes(cc, areaWith(ndef, announced)).copy(this.memory, PAGE * Page.cc);
    }
  }

  get ndef(): Buffer {
    const user = this.memory.subarray(PAGE * Page.data, PAGE * Page.data + this.#model.userBytes);
    return this.memory[PAGE * Page.cc] === Cc.magic ? ndefIn(user, PAGE * Page.data) : EMPTY;
  }

  powerUp(): void {
    this.#state = "active";
    this.#counted = false;
  }

  respond({ data, framing }: AirFrame): Answer {
    if (framing !== "A") return {};
    const answer = this.#state === "challenged" ? NAK : this.#run(data);
    if (answer.idle) this.powerUp();
    return answer;
  }

  #run(frame: Buffer): Answer {
    const [command, page = 0, lastPage = 0] = frame;
    const { version, tripleDes, secret: [pwd, pack] = [] } = this.#model;
    if (command === Command.READ && frame.length === 2) return this.#read(page);
    if (command === Command.FAST_READ && frame.length === 3 && version) return this.#fastRead(page, lastPage);
    if (command === Command.WRITE_PAGE && frame.length === 2 + PAGE) return this.#write(page, frame.subarray(2));
    if (command === Command.GET_VERSION && version) return { answer: hex(version) };
    if (command === Command.AUTHENTICATE && tripleDes) {
      this.#state = "challenged";
      return { answer: CHALLENGE };
    }
    if (command !== Command.PWD_AUTH || pwd === undefined || pack === undefined) return SILENCE;
    if (!frame.subarray(1).equals(this.#page(pwd))) return NAK;
    this.#state = "authenticated";
    return { answer: Buffer.from(this.#page(pack).subarray(0, 2)) };
  }

  /** A READ rolls over to page 0 at the end of the memory, or just before AUTH0 (NTAG213/215/216, 10.2). */
  #read(first: number): Answer {
    return this.#mayRead(first) ? { answer: this.#content(first, PAGES_PER_READ) } : NAK;
  }

  /** A FAST_READ is refused if any of its pages cannot be read (NTAG213/215/216, 10.3). */
  #fastRead(first: number, last: number): Answer {
    const checked = this.#model.fillsWithZeros ? first : last;
    return first <= last && this.#mayRead(checked) ? { answer: this.#content(first, last - first + 1) } : NAK;
  }

  #mayRead(page: number): boolean {
    return page < this.#readablePages || (this.#model.lockPageOpen === true && page === this.#model.dynamic?.page);
  }

  #content(first: number, count: number): Buffer {
    const { secret, fillsWithZeros } = this.#model;
    if (!this.#counted && this.#setting("access") & NFC_CNT_EN) this.#counter++;
    this.#counted = true;
    const [shown, end] = [this.#withMirror(), this.#readablePages];
    const parts = Array.from({ length: count }, (_, index) => first + index).map((page) => {
      const from = PAGE * (this.#mayRead(page) ? page : page % end);
      const hidden = secret?.includes(page) || (fillsWithZeros && !this.#mayRead(page));
      return hidden ? Buffer.alloc(PAGE) : shown.subarray(from, from + PAGE);
    });
    return Buffer.concat(parts);
  }

  /** The memory as a reader sees it (NTAG213/215/216, 8.7). */
  #withMirror(): Buffer {
    const { mirror, userBytes } = this.#model;
    const setting = this.#setting("auth0", -3);
    const text = [
      mirror && (setting & mirror.uid) === mirror.uid && this.identityA.nfcid1.toString("hex"),
      setting & (mirror?.counter ?? 0) && this.#counter.toString(16).padStart(6, "0"),
      setting & (mirror?.tamper ?? 0) && TAMPER_MESSAGE,
    ]
      .flatMap((part) => (part ? part.toUpperCase() : []))
      .join("x");
    const start = PAGE * this.#setting("auth0", -1) + ((setting >> (mirror?.byte ?? 0)) & 3);
    if (start < PAGE * Page.data || start + text.length > PAGE * Page.data + userBytes) return this.memory;
    const shown = Buffer.from(this.memory);
    shown.write(text, start);
    return shown;
  }

  /** A byte of the configuration. MIRROR and MIRROR_PAGE stand three bytes and one byte before AUTH0. */
  #setting(near: "auth0" | "access", distance = 0): number {
    const { password } = this.#model;
    return password ? this.memory.readUInt8(password[near] + distance) : 0;
  }

  /** Lock bits and the capability container can only be set, never cleared (NTAG213/215/216, 8.5.2 to 8.5.4). */
  #write(page: number, data: Buffer): Answer {
    if (page < Page.staticLock || page >= this.#openPages || this.#isLocked(page)) return NAK;
    const { memory } = this;
    if (this.#model.ignoresLocks && (page === Page.staticLock || page === this.#model.dynamic?.page)) return ACK;
    if (page === Page.staticLock) {
      const bits = memory.readUInt16LE(STATIC_LOCK_ADDRESS);
      const frozen = STATIC_FREEZES.reduce((all, mask, bit) => (bits & (1 << bit) ? all | mask : all), 0);
      memory.writeUInt16LE(bits | (data.readUInt16LE(2) & ~frozen), STATIC_LOCK_ADDRESS);
    } else if (page === Page.cc) {
      memory.writeInt32BE(memory.readInt32BE(PAGE * page) | data.readInt32BE(), PAGE * page);
    } else if (page === this.#model.dynamic?.page) {
      const frozen = Object.entries(this.#model.dynamic.locks)
        .filter(([, [first]]) => this.#hasDynamicBit("freezes", first))
        .reduce((all, [bit]) => all | (1 << Number(bit)), 0);
      const bits = this.#dynamicBits | (data.readUIntLE(0, DYNAMIC_LOCK_SIZE) & ~frozen);
      memory.writeUIntLE(bits, PAGE * page, DYNAMIC_LOCK_SIZE);
    } else data.copy(memory, PAGE * page);
    return ACK;
  }

  #isLocked(page: number): boolean {
    const { userBytes, password, secret } = this.#model;
    if (page < Page.dynamic) return page >= Page.cc && !!(this.memory.readUInt16LE(STATIC_LOCK_ADDRESS) & (1 << page));
    if (page < Page.data + userBytes / PAGE) return this.#hasDynamicBit("locks", page);
    if (!password || !secret || !(this.memory.readUInt8(password.access) & CFGLCK)) return false;
    return [password.auth0, password.access].some((address) => Math.floor(address / PAGE) === page);
  }

  #hasDynamicBit(kind: "locks" | "freezes", page: number): boolean {
    return Object.entries(this.#model.dynamic?.[kind] ?? {}).some(
      ([bit, [first, last]]) => first <= page && page <= last && this.#dynamicBits & (1 << Number(bit)),
    );
  }

  get #dynamicBits(): number {
    const { dynamic } = this.#model;
    return dynamic ? this.#page(dynamic.page).readUIntLE(0, DYNAMIC_LOCK_SIZE) : 0;
  }

  get #readablePages(): number {
    const { password, pages } = this.#model;
    const guardsReading = password && (this.memory.readUInt8(password.access) & password.mask) === password.on;
    return guardsReading ? this.#openPages : pages;
  }

  /** The number of pages that the password does not guard. */
  get #openPages(): number {
    const { password, pages } = this.#model;
    return password && this.#state !== "authenticated" ? Math.min(pages, this.memory.readUInt8(password.auth0)) : pages;
  }

  #page(page: number): Buffer {
    return this.memory.subarray(PAGE * page, PAGE * (page + 1));
  }
}
