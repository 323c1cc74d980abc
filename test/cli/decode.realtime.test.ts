import { expect, test } from "vitest";
import { URL_HEX, utf16 } from "../support/messages.ts";
import { sandbox } from "../support/sandbox.ts";

test.each([
  ["hex", [URL_HEX]],
  ["spaced hex", URL_HEX.toUpperCase().match(/../g)],
  ["base64", ["0QEMVQRleGFtcGxlLm9yZw=="]],
  ["raw bytes on standard input", [], Buffer.from(URL_HEX, "hex")],
  ["a C array saved by Notepad", ["-"], utf16(URL_HEX.replace(/../g, "0x$&,\r\n"))],
])("reads %s", async (_name, args, input) => {
  const { stdout } = await sandbox().llcpd(["decode", ...args], { input }).exited;
  expect(stdout).toBe("an NDEF message of 16 bytes with 1 record\n  url   https://example.org\n");
});

test("takes the TLVs off a dump, and says so", async () => {
  const { stdout } = await sandbox().llcpd(["decode", `0103a00c340310${URL_HEX}fe000000`]).exited;
  expect(stdout).toMatch(/^a dump of a tag; its TLVs were taken off\n.*\n {2}url {3}https:\/\/example.org\n$/);
});

test("reads a listing whose remarks are not UTF-8", async () => {
  const input = Buffer.from("# Küche\nPage 4: 03 03 D0 00\nPage 5: 00 FE 00 00\n", "latin1");
  expect((await sandbox().llcpd(["decode"], { input }).exited).stdout).toContain("3 bytes with 1 record");
});

test("finds the message in a listing of a DESFire's files, and calls any other layout unknown", async () => {
  const decode = (...lines: string[]) => sandbox().llcpd(["decode"], { input: lines.join("\r\n") }).exited;
  const file = (number: number, data: string) => `Application 010000 File ${number}: ${data.replace(/..\B/g, "$& ")}`;
  const head = ["Device type: Mifare DESFire", "UID: 04 A1 B2 C3 D4 E5 80", file(1, "000f20003a00340406e10400200000")];
  const [known, unknown] = await Promise.all([decode(...head, file(2, `0010${URL_HEX}0000`)), decode(...head)]);
  expect(known.stdout).toContain("https://example.org");
  expect(unknown).toMatchObject({ status: 1, stderr: expect.stringContaining("layout that llcpd knows") });
});

test.each([
  ["D1010C5402656E48656C6C6F20576F726C64", "data at offset 16 follows the end of the message"],
  ["d10", "odd number of digits"],
  ["missing.ndef", "missing.ndef: no such file"],
])("explains what is wrong with %s", async (argument, problem) => {
  expect(await sandbox().llcpd(["decode", argument]).exited).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(problem),
  });
});
