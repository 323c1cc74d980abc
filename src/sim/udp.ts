/** Joins the simulated air to a program that speaks nfcpy's UDP format, on loopback only. */
import { createSocket, type RemoteInfo, type Socket } from "node:dgram";
import { once } from "node:events";
import { BIT_RATES } from "../base/radio.ts";
import type { Role } from "../dep/dep-link.ts";
import type { Air, AirFrame, Station } from "./air.ts";

const LOOPBACK = "127.0.0.1";
const DATAGRAM = /^(106|212|424)([ABF]) ((?:[0-9a-f]{2}){1,300})$/i;
const FIELD_OFF = "RFOFF";
/** A Python process answers a poll more slowly than a chip does. */
const SLACK_MS = 40;

/**
 * A datagram holds a rate and framing, such as `106A`, and a frame in hex. The target binds the port, so `peerRole`
 * decides which side binds. The format has passive mode only.
 */
export class UdpBridge implements Station {
  field = false;
  readonly #air: Air;
  readonly #socket: Socket = createSocket("udp4");
  readonly #peerRole: Role;
  #peerPort: number | undefined;
  #answered = false;

  private constructor(air: Air, peerRole: Role) {
    this.#air = air;
    this.#peerRole = peerRole;
  }

  static async open(air: Air, peerRole: Role, port: number): Promise<UdpBridge> {
    const bridge = new UdpBridge(air, peerRole);
    if (peerRole === "target") bridge.#peerPort = port;
    bridge.#socket.bind(peerRole === "target" ? 0 : port, LOOPBACK);
    await once(bridge.#socket, "listening");
    bridge.#socket.on("message", (datagram, sender) => bridge.#receive(datagram.toString("latin1"), sender));
    // A datagram that cannot be sent is a frame that nobody heard.
    bridge.#socket.on("error", () => {});
    air.slackMs = SLACK_MS;
    air.enter(bridge);
    return bridge;
  }

  /** The port that this side is bound to. */
  get port(): number {
    return this.#socket.address().port;
  }

  hear({ from, rate, framing, data, damaged }: AirFrame): void {
    if (from === this.#peerRole || damaged || framing === "active") return;
    this.#send(`${rate}${framing} ${data.toString("hex")}`);
  }

  fieldChanged(): void {
    if (this.#peerRole !== "target" || !this.#answered || this.#air.fieldAt(this)) return;
    this.#answered = false;
    this.#send(FIELD_OFF);
  }

  close(): void {
    this.#peerPort = undefined;
    this.#air.leave(this);
    this.#air.slackMs = 0;
    this.#socket.close();
  }

  #send(datagram: string): void {
    if (this.#peerPort !== undefined) this.#socket.send(datagram, this.#peerPort, LOOPBACK);
  }

  #receive(datagram: string, sender: RemoteInfo): void {
    if (this.#peerRole === "initiator") {
      // The initiator sends from a new port each time that it starts over.
      if (datagram === FIELD_OFF || sender.port !== this.#peerPort) this.#setField(false);
      this.#peerPort = sender.port;
    }
    const [, rateText, framing, digits] = DATAGRAM.exec(datagram) ?? [];
    const rate = BIT_RATES.find((rate) => rate === Number(rateText));
    if (!rate || !digits || (framing !== "A" && framing !== "B" && framing !== "F")) return;
    this.#answered = true;
    this.#setField(this.#peerRole === "initiator");
    void this.#air.transmit(this, { rate, framing, from: this.#peerRole, data: Buffer.from(digits, "hex") });
  }

  #setField(on: boolean): void {
    if (this.field === on) return;
    this.field = on;
    this.#air.fieldChanged(this);
  }
}
