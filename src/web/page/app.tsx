/** The page as a whole: it asks for the token, or else lays out the readers, the form and the messages. */
import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { shown } from "./harmless.ts";
import { MessageList } from "./message-list.tsx";
import { ReaderCard } from "./reader-card.tsx";
import { SendForm } from "./send-form.tsx";
import { SignIn } from "./sign-in.tsx";
import { SimulatorCard } from "./simulator-card.tsx";
import { useDaemon } from "./use-daemon.ts";
import { useSending } from "./use-sending.ts";
import { useToken } from "./use-token.ts";
import { WaitingCard } from "./waiting-card.tsx";
import { Advice } from "./widgets.tsx";
import { outageAdvice } from "./wording.ts";

export function App(): JSX.Element {
  const [token, setToken] = useToken();
  const [refused, setRefused] = useState(false);
  const forget = (): void => {
    setRefused(true);
    setToken("");
  };
  if (token) return <Dashboard key={token} token={token} onRefused={forget} />;
  return (
    <>
      <Masthead />
      <SignIn refused={refused} onToken={setToken} />
    </>
  );
}

function Masthead({ version, children }: { version?: string; children?: JSX.Element }): JSX.Element {
  return (
    <header class="masthead">
      <img src="icon.svg" alt="" width="28" height="28" />
      <h1>llcpd</h1>
      <span class="version muted">{version}</span>
      {children}
    </header>
  );
}

function Dashboard({ token, onRefused }: { token: string; onRefused(): void }): JSX.Element {
  const daemon = useDaemon(token);
  const sending = useSending(daemon);
  const { state, rpc, tell, showOlder } = daemon;
  const { connected, outage, readers, tags, notice, inboxError } = state;
  const simulated = readers.filter((reader) => reader.simulated).map(({ reader }) => reader);
  useEffect(() => void (outage?.code === "FORBIDDEN" && onRefused()), [outage, onRefused]);
  return (
    <>
      <Masthead version={state.version}>
        <span class={`state ${connected ? "good" : outage ? "bad" : ""}`} role="status">
          {connected ? "Connected" : outage ? "Not connected" : "Connecting"}
        </span>
      </Masthead>
      <main class="dashboard">
        <div class="alerts">
          {outage && <Advice {...outageAdvice(outage)} />}
          {inboxError && <Advice problem="Messages cannot be stored" fix={inboxError} />}
          {notice && (
            <Advice problem={`A notice from ${notice.reader}`} fix={shown(notice.message)}>
              <button type="button" onClick={() => tell({ type: "dismissed" })}>
                Dismiss
              </button>
            </Advice>
          )}
        </div>
        <div class="column readers">
          {readers.map((reader) => (
            <ReaderCard key={reader.reader} reader={reader} tags={tags.filter((t) => t.reader === reader.reader)} />
          ))}
        </div>
        <div class="column form">
          <SendForm sending={sending} connected={connected} tags={tags} readers={readers.map(({ reader }) => reader)} />
          <WaitingCard waiting={state.waiting} />
        </div>
        <div class="column feed">
          {simulated.length > 0 && <SimulatorCard rpc={rpc} readers={simulated} waitingFor={sending.waitingFor} />}
          <MessageList state={state} showOlder={showOlder} />
        </div>
      </main>
    </>
  );
}
