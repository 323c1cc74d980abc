/** llcpd's base error classes, and helpers to inspect whatever was thrown. */

/** An error that llcpd expects and can explain. Programs match on `code`; the wording may change. */
export class LlcpdError<Code extends string = string> extends Error {
  readonly code: Code;

  constructor(code: Code, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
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

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error or of an LlcpdError. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}
