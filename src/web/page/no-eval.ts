/** Keeps zod from trying `new Function`, which the content security policy forbids. It must load before any schema. */
import { z } from "zod";

z.config({ jitless: true });
