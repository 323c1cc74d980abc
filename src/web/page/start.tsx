/** The entry point of the page. */
import "./no-eval.ts";
import { render } from "preact";
import { App } from "./app.tsx";

render(<App />, document.body);
