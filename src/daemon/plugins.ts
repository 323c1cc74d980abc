/** Loads the LLCP services that the config names: built-in services, modules and packages. */
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { LlcpdError, messageOf } from "../base/errors.ts";
import { PACKAGE_ROOT } from "../base/version.ts";
import { isModulePath } from "../config/load.ts";
import type { Config } from "../config/schema.ts";
import { nppServer } from "../services/npp/npp-server.ts";
import { register } from "../services/registry.ts";
import type { Service } from "../services/service.ts";
import { defaultSnepServer } from "../services/snep/snep-server.ts";
import { placeOf, placeOfSyntaxError } from "./error-place.ts";

/** The built-in services by name. Each loader returns what a plug-in's default export would be. */
const BUILT_IN: ReadonlyMap<string, () => Promise<unknown>> = new Map<string, () => Promise<unknown>>([
  // SNEP and NPP are always on, so naming them changes nothing.
  ["snep", async () => []],
  ["npp", async () => []],
  ["echo", async () => (await import("../services/testing/echo.ts")).echoServices()],
  ["snep-validation", async () => (await import("../services/testing/snep-validation.ts")).snepValidationService()],
  ["handover", async () => (await import("../services/handover-selector.ts")).handoverService],
]);

/** The default servers, then those that the config names. */
export function loadServices(config: Config): Promise<Service[]> {
  return load(config, "call");
}

/** Throws what a start would. A plug-in's function is not called, since it may claim what the running daemon holds. */
export async function checkServices(config: Config): Promise<void> {
  await load(config, "skip");
}

async function load(config: Config, functions: "call" | "skip"): Promise<Service[]> {
  const services = [defaultSnepServer(config.maxMessageBytes), nppServer(config.maxMessageBytes)];
  for (const { use, options } of config.service) {
    try {
      const exported = await (BUILT_IN.get(use)?.() ?? importDefault(use));
      if (typeof exported === "function" && functions === "skip" && !BUILT_IN.has(use)) continue;
      if (typeof exported !== "function" && Object.keys(options).length > 0) throw new Error("it takes no options");
      const made: unknown[] = [typeof exported === "function" ? await exported(options) : exported].flat();
      if (made.some((service) => typeof service !== "object" || service === null)) {
        throw new Error("its default export must be a service, a list of them, or a function that returns either");
      }
      services.push(...(made as Service[]));
      // Checked after each plug-in, so that the error names the one at fault.
      register(services);
    } catch (error) {
      const place = BUILT_IN.has(use) ? "" : placeOf(error);
      throw new LlcpdError("BAD_SERVICE", `service ${use}: ${messageOf(error)}${place}`, { cause: error });
    }
  }
  return services;
}

export function hasPlugins(config: Config): boolean {
  return config.service.some(({ use }) => !BUILT_IN.has(use));
}

async function importDefault(use: string): Promise<unknown> {
  const url = await locate(use);
  const loaded = await import(url).catch(async (error: unknown) => {
    if (error instanceof SyntaxError && !placeOf(error))
      throw new Error(error.message + (await placeOfSyntaxError(url)));
    if (!messageOf(error).startsWith("Cannot find package 'llcpd'")) throw error;
    const link = `mkdir -p node_modules && ln -sfn '${resolve(PACKAGE_ROOT)}' node_modules/llcpd`;
    throw new Error(`it imports llcpd: run "${link}" in its folder`);
  });
  return loaded.default;
}

/** A package is looked for from the working folder, then beside llcpd, where `npm install -g` puts it. */
async function locate(use: string): Promise<string> {
  if (isModulePath(use)) {
    if (!existsSync(use)) throw new Error("no such file");
    return pathToFileURL(resolve(use)).href;
  }
  const { resolve: resolvePackage } = await import("import-meta-resolve");
  for (const parent of [pathToFileURL(`${process.cwd()}/`).href, import.meta.url]) {
    try {
      return resolvePackage(use, parent);
    } catch {}
  }
  throw new Error(`it is not a file, an installed package, or one of ${[...BUILT_IN.keys()].join(", ")}`);
}
