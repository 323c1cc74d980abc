/** Runs the form's push: its wait, its progress, its cancelling and its result, once or for tag after tag. */
import { useRef, useState } from "preact/hooks";
import type { Progress } from "../../api/protocol.ts";
import { codeOf } from "../../base/errors.ts";
import { count } from "../../base/strings.ts";
import type { LiveDaemon } from "./use-daemon.ts";
import { failureText, isTagFailure } from "./wording.ts";

export type Target = "tag" | "peer";

export interface Order {
  readonly ndef: Buffer;
  readonly target: Target;
  readonly overwrite: boolean;
  /** Writes every tag that comes, until it is cancelled. */
  readonly series: boolean;
}

interface SendingState {
  /** Set while a push waits or runs. */
  readonly waitingFor?: Target;
  readonly progress?: Progress;
  readonly result?: { readonly tone: "good" | "bad" | "muted"; readonly text: string };
}

export interface Sending extends SendingState {
  send(order: Order): Promise<void>;
  cancel(): void;
}

export function useSending({ rpc, tell }: LiveDaemon): Sending {
  const [state, setState] = useState<SendingState>({});
  const controller = useRef<AbortController | undefined>(undefined);

  async function send({ ndef, target, overwrite, series }: Order): Promise<void> {
    controller.current = new AbortController();
    const { signal } = controller.current;
    const params = { message: { ndef: ndef.toString("base64") }, target, overwrite };
    const written = new Set<string>();
    const tally = (): string => (series ? ` ${count(written.size, "tag")} written.` : "");
    let result: SendingState["result"];
    let begun = false;
    const onProgress = (progress: Progress): void => {
      begun = true;
      setState((old) => ({ ...old, progress }));
    };
    // Each tag gets a push of its own, since a push with `repeat` would not tell of a tag that fails.
    for (let again = true; again; ) {
      begun = false;
      setState({ waitingFor: target, result });
      try {
        const delivery = await rpc.call("push", params, { signal, onProgress });
        const { serialNumber } = delivery;
        if (serialNumber) written.add(serialNumber);
        tell({ type: "written", data: { ...delivery, bytes: ndef.length } });
        result = { tone: "good", text: serialNumber ? `Written to ${serialNumber}.${tally()}` : "Sent to the phone." };
        again = series;
      } catch (error) {
        const doubt = begun ? " The transfer had begun, and may have finished." : "";
        const stopped = (series ? "Stopped." : "Cancelled.") + doubt;
        const cancelled = codeOf(error) === "CANCELLED";
        result = { tone: cancelled ? "muted" : "bad", text: (cancelled ? stopped : failureText(error)) + tally() };
        again = series && isTagFailure(error);
      }
    }
    setState({ result });
  }

  return { ...state, send, cancel: () => controller.current?.abort() };
}
