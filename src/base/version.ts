/** The installed package's version and folder. */
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** The folder that holds package.json. */
export const PACKAGE_ROOT: string = fileURLToPath(new URL("../..", import.meta.url));
const STAMP = `${PACKAGE_ROOT}dist/version.txt`;

/** The build adds the commit to the version in package.json. */
export const VERSION: string = existsSync(STAMP)
  ? readFileSync(STAMP, "utf8")
  : JSON.parse(readFileSync(`${PACKAGE_ROOT}package.json`, "utf8")).version;
