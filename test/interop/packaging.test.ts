import { chmodSync, existsSync, mkdirSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { sandbox } from "../support/sandbox.ts";
import { expectWebWorks, TOKEN } from "../support/web-server.ts";

// Both come from a clone of the last commit, so nothing in the working tree can help them.
test.each(["tarball", "git URL"])(
  "installs from a %s with no compiler, and works from there",
  { timeout: 600_000 },
  async (form) => {
    const box = sandbox();
    mkdirSync(box.path("bin"));
    for (const tool of ["cc", "gcc", "g++", "c++", "make"]) {
      chmodSync(box.write(`bin/${tool}`, "#!/bin/sh\nexit 1\n"), 0o755);
    }
    const outer = Object.entries(process.env).filter(
      ([name]) => !/^(npm_(?!config_(registry|cache|userconfig))|LLCPD_)/.test(name),
    );
    const env = {
      ...Object.fromEntries(outer),
      PATH: `${box.path("bin")}:${process.env.PATH.replace(/[^:]*node_modules[^:]*:/g, "")}`,
    };
    const run = async (program: string, args: string[], cwd = box.folder) => {
      const outcome = await box.start(program, args, { cwd, env }).exited;
      expect(outcome.status, outcome.stderr).toBe(0);
      return outcome.stdout;
    };
    await run("git", ["clone", "--quiet", process.cwd(), "clone"]);
    if (form === "tarball") await run("npm", ["pack", "--pack-destination", box.folder], box.path("clone"));
    const tarball = readdirSync(box.folder).find((name) => name.endsWith(".tgz"));
    const source = tarball ? [box.path(tarball)] : ["--install-links", `git+file://${box.path("clone")}`];
    await run("npm", ["install", "-g", "--prefix", box.path("prefix"), ...source]);

    for (const file of ["config/llcpd.toml", "systemd/llcpd.service"]) {
      expect(existsSync(box.path(`prefix/lib/node_modules/llcpd/${file}`))).toBe(true);
    }
    const llcpd = box.path("prefix/bin/llcpd");
    const daemon = box.start(llcpd, ["run", "--device", "sim", "--device", box.write("not-a-port", "")]);
    await daemon.waitFor("reader up");
    // Getting as far as the port's settings shows that the serial driver's binary has loaded.
    await daemon.waitFor(/not-a-port: reader down: cannot open .*ioctl/);
    await run(llcpd, ["tap", "hello"]);
    expect(JSON.parse(await run(llcpd, ["listen", "--since", "0", "--count", "1", "--json"])).records[0].text).toBe(
      "hello",
    );
    await expectWebWorks(box.start(llcpd, ["web", "--port", "0"], { env: { LLCPD_WEB_TOKEN: TOKEN } }));
    const imports = 'for (const name of ["", "/client", "/ndef", "/sim"]) await import("llcpd" + name)';
    await run(process.execPath, ["--input-type=module", "-e", imports], box.path("prefix/lib"));
  },
);
