import type { Span } from "./text-index.ts";

// Every language escapes a different set of characters when it quotes a value, and one quotation may hold another.
// So a text is searched again with its escapes undone, which covers them all without a list of spellings.

/** How many layers of escapes are undone, as for a URL in a JSON document that an error quotes. */
const MOST_LAYERS = 3;

interface Escaping {
  pattern: RegExp;
  decode(sequence: string): string;
}

const CONTROLS: Record<string, string> = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };
const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

/** One character as the bytes of its UTF-8, each in hexadecimal after `prefix`, or else any one byte. */
function bytesPattern(prefix: string): string {
  const next = `(?:${prefix}[89abAB]\\h)`;
  const forms = [`[cdCD]\\h${next}`, `[eE]\\h${next}{2}`, `[fF][0-4]${next}{3}`, "\\h{2}"];
  return `${prefix}(?:${forms.join("|")})`.replaceAll("\\h", "[\\da-fA-F]");
}

function fromBytes(hex: string): string {
  const bytes = (hex.match(/../g) ?? []).map((pair) => Number.parseInt(pair, 16));
  return bytes.length === 1 ? String.fromCharCode(...bytes) : new TextDecoder().decode(Uint8Array.from(bytes));
}

function fromCode(code: number): string {
  return code <= 0x10ffff ? String.fromCodePoint(code) : "\ufffd";
}

const ESCAPINGS: Escaping[] = [
  // JSON, Go's %q, Python's repr and Node's inspect.
  {
    pattern: new RegExp(`${bytesPattern("\\\\x")}|\\\\(?:u[\\da-fA-F]{4}|U[\\da-fA-F]{8}|[abfnrtv"'\`/\\\\])`, "g"),
    decode(sequence) {
      const kind = sequence.charAt(1);
      if (kind === "x") return fromBytes(sequence.replaceAll("\\x", ""));
      return sequence.length > 2 ? fromCode(Number.parseInt(sequence.slice(2), 16)) : (CONTROLS[kind] ?? kind);
    },
  },
  // URLs.
  { pattern: new RegExp(bytesPattern("%"), "g"), decode: (sequence) => fromBytes(sequence.replaceAll("%", "")) },
  // XML and HTML.
  {
    pattern: /&(?:amp|lt|gt|quot|apos|#\d{1,7}|#x[\da-fA-F]{1,6});/g,
    decode: (sequence) => ENTITIES[sequence.slice(1, -1)] ?? fromCode(Number(`0${sequence.slice(2, -1)}`)),
  },
];

/** For each place in the decoded text, and for its end, the place in `text` that it comes from. */
function origins(text: string, { pattern, decode }: Escaping): number[] {
  const places: number[] = [];
  let at = 0;
  for (const { 0: sequence, index } of text.matchAll(pattern)) {
    while (at < index) places.push(at++);
    for (let units = decode(sequence).length; units > 0; units--) places.push(index);
    at += sequence.length;
  }
  while (at <= text.length) places.push(at++);
  return places;
}

/**
 * What a text turns into when one kind of escapes is undone. A secret that holds `%41` must be looked for in that form
 * too, because some encoders leave its `%` alone, and the search then undoes that escape along with theirs.
 */
export function unescapedForms(text: string): string[] {
  return ESCAPINGS.map(({ pattern, decode }) => text.replace(pattern, decode));
}

/** What `find` finds in the text as it is, and with its escapes undone. All spans are of the text as it is. */
export function findUnescaped(text: string, find: (text: string) => Span[], layers = MOST_LAYERS): Span[] {
  const spans = find(text);
  if (layers === 0 || !/[\\%&]/.test(text)) return spans;
  for (const escaping of ESCAPINGS) {
    const decoded = text.replace(escaping.pattern, escaping.decode);
    const found = decoded === text ? [] : findUnescaped(decoded, find, layers - 1);
    const places = found.length > 0 ? origins(text, escaping) : [];
    for (const [start, end] of found) spans.push([places[start] ?? 0, places[end] ?? text.length]);
  }
  return spans;
}
