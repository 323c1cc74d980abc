import fc from "fast-check";
import { encodePdu, type Pdu } from "../../src/llcp/pdu.ts";
import { buffer, upTo } from "./arbitrary.ts";

/** Mostly SAPs that are in use and numbers that are in sequence, so that a random PDU has a chance to matter. */
const address = { dsap: fc.oneof(fc.constantFrom(1, 4, 16), upTo(63)), ssap: fc.oneof(fc.constant(32), upTo(63)) };
const number = fc.oneof(upTo(1), upTo(15));
const limits = { miu: fc.integer({ min: 128, max: 2175 }), rw: upTo(15) };
const name = fc.oneof(fc.constantFrom("urn:nfc:sn:snep", "com.android.npp", "urn:nfc:sn:co-echo"), fc.string());
const of = (type: fc.Arbitrary<string>, fields = {}) => fc.record({ type, ...address, ...fields }) as fc.Arbitrary<Pdu>;

const plainPdu = fc.oneof(
  of(fc.constant("DISC")),
  of(fc.constant("UI"), { data: buffer(40) }),
  of(fc.constantFrom("CONNECT", "CC"), limits),
  of(fc.constant("CONNECT"), { ...limits, name }),
  of(fc.constant("DM"), { reason: upTo(255) }),
  of(fc.constant("FRMR"), { flags: upTo(15), ptype: upTo(15), sequence: upTo(255), state: upTo(65_535) }),
  of(fc.constant("SNL"), {
    requests: fc.array(fc.record({ tid: upTo(255), name })),
    responses: fc.array(fc.record({ tid: upTo(255), sap: upTo(63) })),
  }),
  of(fc.constant("I"), { ns: number, nr: number, data: buffer(40) }),
  of(fc.constantFrom("RR", "RNR"), { nr: number }),
);

export const anyPdu = fc.oneof(
  { arbitrary: plainPdu, weight: 9 },
  { arbitrary: of(fc.constant("AGF"), { pdus: fc.array(plainPdu.map(encodePdu)) }), weight: 1 },
);
