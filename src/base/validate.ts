/** Checks outside data against a zod schema, and reports the first mistake with its path. */
import type { z } from "zod";

/** Formats a path, such as `records[0].text`. */
export function pathText(path: readonly PropertyKey[]): string {
  const parts = path.map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`));
  return parts.join("").replace(/^\./, "");
}

/** When no branch of a union matches, the branch that got furthest explains the mistake best. */
function clearestIssue(issue: z.core.$ZodIssue): z.core.$ZodIssue {
  if (issue.code !== "invalid_union") return issue;
  const deeper = issue.errors.flat().find(({ path, code }) => path.length > 0 || code === "unrecognized_keys");
  return deeper ? clearestIssue({ ...deeper, path: [...issue.path, ...deeper.path] }) : issue;
}

/** Parses outside data, or throws what `fail` makes of the first bad field and its problem. */
export function validate<T>(
  schema: z.ZodType<T>,
  input: unknown,
  fail: (path: PropertyKey[], problem: string) => Error,
): T {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const [issue] = result.error.issues.map(clearestIssue);
  if (issue?.code === "unrecognized_keys") throw fail([...issue.path, ...issue.keys.slice(0, 1)], "is not known");
  throw fail(issue?.path ?? [], issue?.message.replace(/^Invalid (input|option): /, "") ?? "is not valid");
}
