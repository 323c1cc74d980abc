/**
 * Holds each release to its behaviour. In programs/, RELEASE.json is what RELEASE.mts printed on a build of that
 * release, and RELEASE.toml is what its `llcpd config` printed. A field may be added, and nothing else may change.
 */
import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { parse } from "smol-toml";
import { describe, expect, test } from "vitest";
import { sandbox } from "../support/sandbox.ts";

const ROOT = join(import.meta.dirname, "../..");
const STRICT = ["--strict", "--skipLibCheck", "--module", "nodenext", "--target", "es2023", "--types", "node"];

describe.each(["d39897e", "4591695"])("the release %s", (release) => {
  const file = (extension: string) => join(import.meta.dirname, "programs", `${release}.${extension}`);

  test("has a program that compiles against today's types, and gives the same results", async () => {
    const box = sandbox();
    mkdirSync(box.path("node_modules"));
    symlinkSync(ROOT, box.path("node_modules/llcpd"));
    symlinkSync(join(ROOT, "node_modules/@types"), box.path("node_modules/@types"));
    cpSync(file("mts"), box.path("program.mts"));
    const compiled = await box.start(join(ROOT, "node_modules/.bin/tsc"), [...STRICT, "program.mts"]).exited;
    expect(compiled).toMatchObject({ status: 0, stdout: "" });
    const { stdout, stderr } = await box.start(process.execPath, ["program.mjs", box.socket]).exited;
    expect(stderr).toBe("");
    expect(JSON.parse(stdout)).toMatchObject(JSON.parse(readFileSync(file("json"), "utf8")));
  });

  test("has the same defaults", async () => {
    const box = sandbox();
    const config = box.write("llcpd.toml", '[mqtt]\nurl = "mqtt://broker.invalid"\n');
    const env = { XDG_STATE_HOME: "/state", LLCPD_SOCKET: undefined, LLCPD_INBOX: undefined };
    const { stdout } = await box.llcpd(["config", "--config", config], { env }).exited;
    expect(parse(stdout)).toMatchObject(parse(readFileSync(file("toml"), "utf8")));
  });
});
