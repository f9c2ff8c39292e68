import type { Config } from "./config.ts";
import { SecretTexts, type Shortest } from "./secret-texts.ts";
import type { Span } from "./text-index.ts";
import {
  containsSecret,
  isObject,
  type Props,
  SECRET_MASK,
  Secret,
  SIGNATURE_KEY,
  UNKNOWN_MASK,
  type Value,
} from "./value.ts";
import { textsOf } from "./value-texts.ts";

/**
 * To redact anything shorter would garble every message, and hide nothing. One line of a longer secret may be just a
 * brace or a keyword, so it must be longer.
 */
const TO_REDACT: Shortest = { text: 3, line: 8 };

/** Learns secrets as they pass by, and takes them out of whatever is about to be stored or shown in the clear. */
export class Redactor {
  private readonly known = new SecretTexts(TO_REDACT);
  /** The settings that stand beside a credential. They are taken out of messages, but not out of other values. */
  private readonly settings = new SecretTexts(TO_REDACT);
  private readonly inConfig = new SecretTexts();
  /** The plain members of partly secret config values. `requireSecretObject()` marks them, but nobody meant to. */
  private readonly plainMembers = new Set<string>();
  private readonly configs = new WeakSet<Config>();

  learn(value: Value | undefined): void {
    if (!containsSecret(value)) return;
    const { secret, settings } = textsOf(value);
    this.known.add(secret.filter((text) => !this.plainMembers.has(text)));
    this.settings.add(settings);
  }

  learnConfig(config: Config): void {
    if (this.configs.has(config)) return;
    this.configs.add(config);
    for (const { text, partlySecret } of [...config.values()].filter(({ secret }) => secret)) {
      const members = textsOf(partlySecret ?? new Secret(text));
      const parts = textsOf(members.secret.map((member) => new Secret(parsedIfJson(member))));
      const secrets = [text, ...members.secret, ...parts.secret];
      this.inConfig.add(secrets);
      // The user marked these settings, and a program can read them with no mark, so no event may show them.
      this.known.add(secrets).add([...members.settings, ...parts.settings]);
      for (const member of members.plain) this.plainMembers.add(member);
    }
  }

  /** Marks the values that hold a config secret, which a program or provider can read with no mark on it. */
  markConfigSecrets(props: Props): Props {
    return this.inConfig.mark(props);
  }

  /** Redacts a message. */
  redact(text: string): string {
    return masked(text, [...this.known.find(text), ...this.settings.find(text)]);
  }

  /** Redacts a string, key or path of a value. */
  redactData(text: string): string {
    return masked(text, this.known.find(text));
  }

  /** Redacts the strings, numbers and keys of a value whose marked secrets have been masked. */
  redactValue(value: Value): Value {
    if (this.known.empty || value === UNKNOWN_MASK) return value;
    if (typeof value === "string") return this.redactData(value);
    if (Array.isArray(value)) return value.map((item) => this.redactValue(item));
    if (!isObject(value)) return this.known.heldBy(value) ? SECRET_MASK : value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) =>
        key === SIGNATURE_KEY ? [key, item] : [this.redactData(key), this.redactValue(item)],
      ),
    );
  }

  /** Changes the error itself, so that it keeps its class. A runtime logs its stack, cause and other fields too. */
  redactError(error: unknown, seen = new Set<unknown>()): unknown {
    if (typeof error === "string") return this.redact(error);
    if (typeof error !== "object" || error === null || seen.has(error)) return error;
    seen.add(error);
    const fields = error instanceof Error ? ["message", ...Object.getOwnPropertyNames(error)] : Object.keys(error);
    for (const field of ArrayBuffer.isView(error) ? [] : fields) {
      // Code tells errors apart by these two.
      if (error instanceof Error && (field === "name" || field === "code")) continue;
      const before: unknown = Reflect.get(error, field);
      const value = this.redactError(before, seen);
      if (typeof value === "string" && value !== before) Reflect.defineProperty(error, field, { value });
    }
    return error;
  }
}

function masked(text: string, spans: Span[]): string {
  if (spans.length === 0) return text;
  // A text may be redacted twice, and a secret may be spelled like a part of the mask.
  const masks = [...text.matchAll(/\[secret\]/g)].map(({ index }): Span => [index, index + SECRET_MASK.length]);
  let [redacted, at] = ["", 0];
  for (const [start, end] of [...spans, ...masks].sort(([a], [b]) => a - b)) {
    if (start >= at) redacted += text.slice(at, start) + SECRET_MASK;
    at = Math.max(at, end);
  }
  return redacted + text.slice(at);
}

/** A secret may be the JSON of a list or a map, whose members a program can use one by one. */
function parsedIfJson(text: string): Value {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : null;
  } catch {
    return null;
  }
}
