#!/usr/bin/env node
/** The `llcpd` program. It checks Node first, since an old one cannot even parse the libraries. */
import { requireNode } from "./node-version.ts";

requireNode();
// Node 12 cannot parse a top-level await. A rejection still ends the process with its error.
void import("./dispatch.ts");
