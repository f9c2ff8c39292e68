import { findUnescaped, unescapedForms } from "./escapes.ts";
import { type Span, TextIndex } from "./text-index.ts";
import { inferSecret, isMap, isObject, isSigned, type Props, Secret, UNKNOWN, type Value } from "./value.ts";
import { textsOf } from "./value-texts.ts";

/** How long a secret must be, and how long one line of it, for a text that holds it to be no coincidence. */
export interface Shortest {
  text: number;
  line: number;
}

/** A mark stays in the state and spreads to whatever uses the value, so it needs better evidence than a redaction. */
const TO_MARK: Shortest = { text: 6, line: 20 };
const SHORTEST_IN_BASE64 = 6;
const URL_PASSWORD = /:\/\/[^\s/:@]*:([^\s/@]+)@/g;
/** Every key or certificate of a kind has these lines, the public ones too. */
const PEM_BOUNDARY = /^-----(BEGIN|END) [A-Z\d ]+-----$/;

/** Base64 spells a text in one of three ways, by where it begins in what is encoded, as in `user:password`. */
function inBase64(text: string): string[] {
  const bytes = Buffer.from(text);
  if (bytes.length < SHORTEST_IN_BASE64) return [];
  const embedded = [0, 1, 2].map((before) =>
    Buffer.concat([Buffer.alloc(before), bytes])
      .toString("base64")
      // The characters at either end also hold bits of the text's neighbours.
      .slice(Math.ceil((before * 4) / 3), Math.floor(((before + bytes.length) * 4) / 3)),
  );
  const standard = [bytes.toString("base64"), ...embedded];
  return [...standard, ...standard.map((form) => form.replaceAll("+", "-").replaceAll("/", "_"))];
}

/** A growing set of secrets, which recognises them in other text however they are quoted. */
export class SecretTexts {
  private readonly known = new Set<string>();
  private readonly index = new TextIndex();

  constructor(private readonly shortest: Shortest = TO_MARK) {}

  get empty(): boolean {
    return this.known.size === 0;
  }

  add(texts: Iterable<string>): this {
    const { shortest } = this;
    for (const text of texts) {
      const trimmed = text.trim();
      if (trimmed.length < shortest.text || text === "true" || text === "false" || this.known.has(text)) continue;
      this.known.add(text);
      // Output is logged line by line, and a client that parses a URL may quote its password alone.
      const lines = text.split("\n").map((line) => line.trim());
      const passwords = [...text.matchAll(URL_PASSWORD)].map(([, password = ""]) => password);
      const forms = [
        ...[text, trimmed, trimmed.replaceAll(" ", "+"), ...inBase64(text)],
        ...unescapedForms(trimmed).filter((form) => form.length >= TO_MARK.text),
        ...lines.filter((line) => line.length >= shortest.line && !PEM_BOUNDARY.test(line)),
        ...passwords.filter((password) => password.length >= TO_MARK.text),
      ];
      for (const form of new Set(forms)) this.index.add(form);
    }
    return this;
  }

  /** Where the text holds a secret. The spans are in no order, and may overlap. */
  find(text: string): Span[] {
    return this.empty ? [] : findUnescaped(text, (layer) => this.index.find(layer));
  }

  /** Whether this is a string that holds a secret, or a number that is one. */
  heldBy(value: Value): boolean {
    if (typeof value === "number") return this.known.has(String(value));
    return typeof value === "string" && value !== UNKNOWN && this.find(value).length > 0;
  }

  /** Marks each value that holds a secret. A key cannot have a mark, so its map gets one; so does a whole asset. */
  mark(props: Props): Props {
    if (this.empty) return props;
    // Under `__defaults` bridged providers list names of properties, and expect plain strings back.
    const entries = Object.entries(props).map(([key, value]) => [
      key,
      key === "__defaults" ? value : this.marked(value),
    ]);
    return Object.fromEntries(entries);
  }

  private marked(value: Value): Value {
    if (value instanceof Secret || isSigned(value, "resource")) return value;
    if (Array.isArray(value)) return value.map((item) => this.marked(item));
    const parts = isMap(value) ? Object.keys(value) : isObject(value) ? textsOf(value).plain : [value];
    if (parts.some((part) => this.heldBy(part))) return inferSecret(value);
    return isMap(value) ? this.mark(value) : value;
  }
}
