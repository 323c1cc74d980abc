/** Adds each architecture's serial driver and control files to the common tree, and has dpkg-deb pack it. */
import { createHash } from "node:crypto";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative, resolve } from "node:path";
import { OLDEST_NODE } from "../src/cli/node-version.ts";
import { MAIN_UNIT, SERVICE_CONFIG, unitNames } from "../src/cli/system-files.ts";
import { layOut, PROGRAM_FOLDER } from "./layout.ts";
import { DEBIAN_VERSION, filesIn, output, put, template } from "./staging.ts";

/** Each Debian architecture, and its folder among serialport's binaries. */
const ARCHITECTURES: Readonly<Record<string, string>> = {
  armhf: "linux-arm",
  arm64: "linux-arm64",
  amd64: "linux-x64",
};
const PREBUILDS = `${PROGRAM_FOLDER}/node_modules/@serialport/bindings-cpp/prebuilds`;

export function buildPackages(out: string, architectures = Object.keys(ARCHITECTURES)): void {
  const unknown = architectures.find((name) => !Object.hasOwn(ARCHITECTURES, name));
  if (unknown !== undefined) throw new Error(`--arch takes ${Object.keys(ARCHITECTURES).join(", ")}, not ${unknown}`);
  // Fail before the slow part on a machine that has no dpkg.
  output("dpkg-deb", ["--version"]);
  // npm runs scripts in the project's folder, and INIT_CWD is where the user is.
  const folder = resolve(process.env.INIT_CWD ?? ".", out);
  process.umask(0o022);
  mkdirSync(folder, { recursive: true });
  const work = mkdtempSync(join(tmpdir(), "llcpd-deb-"));
  try {
    const [root, prebuilds] = [join(work, "root"), join(work, "prebuilds")];
    layOut(root);
    renameSync(join(root, PREBUILDS), prebuilds);
    for (const architecture of architectures) {
      rmSync(join(root, PREBUILDS), { recursive: true, force: true });
      rmSync(join(root, "DEBIAN"), { recursive: true, force: true });
      const platform = String(ARCHITECTURES[architecture]);
      const filter = (path: string): boolean => !path.endsWith(".musl.node");
      cpSync(join(prebuilds, platform), join(root, PREBUILDS, platform), { recursive: true, filter });
      output("chmod", ["-R", "u=rwX,go=rX", root]);
      writeControlFiles(root, architecture);
      const file = join(folder, `llcpd_${DEBIAN_VERSION}_${architecture}.deb`);
      output("dpkg-deb", ["--root-owner-group", "-Zxz", "-z2", "--build", root, file]);
      console.log(file);
    }
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}

function writeControlFiles(root: string, architecture: string): void {
  let kibibytes = 0;
  let sums = "";
  for (const file of filesIn(root)) {
    const [data, path] = [readFileSync(file), relative(root, file)];
    kibibytes += Math.ceil(data.length / 1024);
    if (`/${path}` !== SERVICE_CONFIG) sums += `${createHash("md5").update(data).digest("hex")}  ${path}\n`;
  }
  const values = {
    ARCHITECTURE: architecture,
    SIZE: String(kibibytes),
    OLDEST_NODE,
    MAIN_UNIT,
    UNITS: unitNames().join(" "),
  };
  put(root, "DEBIAN/control", template("control", values));
  put(root, "DEBIAN/md5sums", sums);
  put(root, "DEBIAN/conffiles", `${SERVICE_CONFIG}\n`);
  for (const name of ["preinst", "postinst", "prerm", "postrm"]) {
    put(root, `DEBIAN/${name}`, template(name, values), 0o755);
  }
}
