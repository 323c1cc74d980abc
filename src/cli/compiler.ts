/** Sets V8's flags for the `llcpd` program. As a library, llcpd leaves its host's flags alone. */
import { setFlagsFromString } from "node:v8";
import { linkChannel } from "../reader/link-channel.ts";

/** Node's flags that leave the optimising compiler out. It must not be switched on against them. */
const COMPILER_OFF = /--(no[-_]?(opt|turbofan)|jitless|lite[-_]mode)\b/;

/**
 * During a link, the threads of V8's optimising compiler take the core from a daemon that owes the phone an answer.
 * Between links the compiler runs, since it makes an idle reader cheaper.
 */
export function pauseCompilerDuringLinks(): void {
  if (COMPILER_OFF.test([...process.execArgv, process.env.NODE_OPTIONS].join(" "))) return;
  let links = 0;
  linkChannel.subscribe((up) => {
    links += up ? 1 : -1;
    setFlagsFromString(links > 0 ? "--no-opt" : "--opt");
  });
}
