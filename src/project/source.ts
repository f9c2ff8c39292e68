import { UserError } from "../model/errors.ts";
import { SECRET_MASK } from "../model/value.ts";

export interface Source {
  /** What messages call the file. */
  name: string;
  text: string;
  /** Keys that the project declares secret. No message shows what stands under them. */
  secretKeys?: readonly string[];
}

export interface Position {
  source: Source;
  offset: number;
}

export interface Problem {
  at: Position;
  message: string;
}

export const MAX_PROBLEMS_SHOWN = 100;
const MAX_LINE_SHOWN = 160;

const lineStarts = new WeakMap<Source, number[]>();

/** Both count from 1. */
export function lineAndColumn({ source, offset }: Position): { line: number; column: number } {
  let starts = lineStarts.get(source);
  if (!starts) {
    starts = [0, ...Array.from(source.text.matchAll(/\n/g), (match) => match.index + 1)];
    lineStarts.set(source, starts);
  }
  let [low, high] = [0, starts.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if ((starts[middle] ?? 0) <= offset) low = middle;
    else high = middle;
  }
  return { line: low + 1, column: offset - (starts[low] ?? 0) + 1 };
}

/** Such as `Pulumi.yaml:12:5`. */
export function where(at: Position): string {
  const { line, column } = lineAndColumn(at);
  return `${at.source.name}:${line}:${column}`;
}

/** A user's own text inside a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 100 ? `${text.slice(0, 100)}…` : text);
}

export function errorAt(at: Position, message: string): UserError {
  return new UserError(describe({ at, message }));
}

/** Throws one error that lists every problem in the order of the file, if there are any. */
export function throwProblems(problems: readonly Problem[]): void {
  if (problems.length === 0) return;
  // An alias repeats the mistakes of its anchor.
  const distinct = new Map(problems.map((it) => [`${it.at.source.name} ${it.at.offset} ${it.message}`, it]));
  const sorted = [...distinct.values()].sort(
    ({ at: a }, { at: b }) => a.source.name.localeCompare(b.source.name) || a.offset - b.offset,
  );
  const shown = sorted.slice(0, MAX_PROBLEMS_SHOWN).map(describe);
  if (sorted.length > shown.length) shown.push(`and ${sorted.length - shown.length} more`);
  throw new UserError(shown.join("\n"));
}

export function describe({ at, message }: Problem): string {
  const { line, column } = lineAndColumn(at);
  const { text, visible } = lineOf(at);
  const caret = Math.min(column - 1, visible);
  const start = Math.max(0, caret - MAX_LINE_SHOWN / 2);
  const end = Math.min(visible, start + MAX_LINE_SHOWN);
  const excerpt = text.slice(start, end).replace(/[\p{Cc}\p{Cf}]/gu, " ");
  const rest = end < visible ? "…" : visible < text.length ? SECRET_MASK : "";
  const gutter = " ".repeat(String(line).length);
  return `${where(at)}: ${message}\n  ${line} | ${excerpt}${rest}\n  ${gutter} | ${" ".repeat(caret - start)}^`;
}

export function mayBeSecret(at: Position): boolean {
  const { text, visible } = lineOf(at);
  return visible < text.length;
}

const SECRET_KEYS = ["secure", "fn::secret", "encryptedkey", "encryptionsalt"];
const SECRET_BY_NAME =
  /(?:password|passphrase|secret|token|(?:api|access|private|secret)_?key)["']?:\s*(?![\s$]|true\b|false\b)/i;
const LEADING_KEY = /^[\s-]*(?:["']?[\w:.-]+["']?:(?:\s+|$))?/;
const SECRET_FLAG = /\bsecret["']?:\s*true/i;

/**
 * The line of a position, and how much of it may be shown. This goes by the text and its indentation, because it must
 * hold for a file that does not parse.
 */
function lineOf(at: Position): { text: string; visible: number } {
  const lines = at.source.text.split("\n");
  const index = lineAndColumn(at).line - 1;
  const text = lines[index] ?? "";
  const names = [...SECRET_KEYS, ...(at.source.secretKeys ?? [])].map((key) => key.replace(/\W/g, "\\$&"));
  const secretKey = new RegExp(`(?<![\\w-])(?:${names.join("|")})["']?(?::|[ =]|$)\\s*`, "i");

  const ends = [secretKey, SECRET_BY_NAME].flatMap((pattern) => {
    const match = pattern.exec(text);
    return match ? match.index + match[0].length : [];
  });
  const fallback = /\b(?:default|value)["']?:\s*/i.exec(text);
  if (fallback && isDeclaredSecret(lines, index)) ends.push(fallback.index + fallback[0].length);

  let indent = indentOf(text);
  for (let above = index - 1; above >= 0 && indent > 0; above--) {
    const outer = lines[above] ?? "";
    if (indentOf(outer) >= indent) continue;
    indent = indentOf(outer);
    const isDefault = /^\s*["']?(?:default|value)["']?:/i.test(outer) && isDeclaredSecret(lines, above);
    if (isDefault || secretKey.test(outer)) ends.push(LEADING_KEY.exec(text)?.[0].length ?? 0);
  }
  return { text, visible: Math.min(text.length, ...ends) };
}

/** Whether `secret: true` stands on this line or beside it in the same map. */
function isDeclaredSecret(lines: string[], index: number): boolean {
  const indent = indentOf(lines[index] ?? "");
  return [-1, 1].some((step) => {
    for (let i = index; i >= 0 && i < lines.length && indentOf(lines[i] ?? "") >= indent; i += step) {
      if (SECRET_FLAG.test(lines[i] ?? "")) return true;
    }
    return false;
  });
}

/** Blank lines and comments belong to whatever surrounds them, and a list's dash counts as indentation. */
function indentOf(line: string): number {
  const indent = line.search(/[^\s-]/);
  return indent < 0 || line[indent] === "#" ? Number.POSITIVE_INFINITY : indent;
}
