/** llcpd's base error classes, and helpers to inspect whatever was thrown. */

/** The tag on which a request failed. */
export interface FailedTag {
  readonly serialNumber: string;
  readonly reader: string;
  /** False if the tag is as it was. True once a write to it had begun. */
  readonly changed: boolean;
}

/** An error that llcpd expects and can explain. Programs match on `code`; the wording may change. */
export class LlcpdError<Code extends string = string> extends Error {
  readonly code: Code;
  /** Set if the request had reached a tag. */
  declare readonly tag?: FailedTag;

  constructor(code: Code, message: string, options?: ErrorOptions & { readonly tag?: FailedTag }) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
    if (options?.tag) this.tag = options.tag;
  }
}

export function cancelledError(): LlcpdError {
  return new LlcpdError("CANCELLED", "the request was cancelled");
}

/** Bytes from outside do not follow their format. */
export class DecodeError extends LlcpdError<"FORMAT_ERROR"> {
  constructor(message: string) {
    super("FORMAT_ERROR", message);
  }
}

/** Runs a decoder and returns its DecodeError in place of throwing it. */
export function tryDecode<T>(decode: () => T): T | DecodeError {
  try {
    return decode();
  } catch (error) {
    if (error instanceof DecodeError) return error;
    throw error;
  }
}

/** Never throws, though a plug-in can throw anything, such as an object with no prototype or a getter that fails. */
export function messageOf(error: unknown): string {
  try {
    return String(error instanceof Error ? error.message : error);
  } catch {
    return "a value that cannot be shown as text";
  }
}

/** The stack of an Error, or else the message. Never throws. */
export function stackOf(error: unknown): string {
  return textField(error, "stack") ?? messageOf(error);
}

/** The `code` of a system error or of an LlcpdError. Never throws. */
export function codeOf(error: unknown): string | undefined {
  return textField(error, "code");
}

export function failedTagOf(error: unknown): FailedTag | undefined {
  return error instanceof LlcpdError ? error.tag : undefined;
}

function textField(error: unknown, name: string): string | undefined {
  try {
    const value: unknown = error instanceof Error ? Reflect.get(error, name) : undefined;
    return typeof value === "string" ? value : undefined;
  } catch {
    return undefined;
  }
}
