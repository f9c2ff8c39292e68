import { messageOf } from "../../model/errors.ts";

/** A write that has waited this long is worth telling the user about. */
const SLOW_MS = 3000;

/** Told why the store cannot be written, and with no reason, that it can again. */
export type OnWriteTrouble = (reason: string | undefined) => void;

/**
 * All that a deployment shows goes through the store, so a store that cannot be written also silences it. This returns
 * a wrapper for writes, which reports such a spell once, and then its end.
 */
export function watchWrites(report: OnWriteTrouble): <T>(write: Promise<T>) => Promise<T> {
  let troubled = false;
  const change = (reason: string | undefined): void => {
    if (troubled === (reason !== undefined)) return;
    troubled = !troubled;
    report(reason);
  };
  return async (write) => {
    const timer = setTimeout(change, SLOW_MS, "another process has it locked, or its disk is slow").unref();
    try {
      const result = await write;
      change(undefined);
      return result;
    } catch (error) {
      change(messageOf(error));
      throw error;
    } finally {
      clearTimeout(timer);
    }
  };
}
