import { z } from "zod";

/** The key under which Pulumi marks an object as something other than a plain map. */
export const SIGNATURE_KEY = "4dabf18193072939515e22adb298388d";

export const Signature = {
  secret: "1b47061264138c4ac30d75fd1eb44270",
  asset: "c44067f5952c0a294b673a41bacd8c17",
  archive: "0def7320c3a5731c473e5ecbe6d01bc7",
  resource: "5cf8f73096256a8f31e491e813e4eb8e",
  output: "d0e6a833031e9bbcd3f4e8bde6ca49a4",
} as const;

/** Pulumi has this one too, for bytes that are not text. Stepwell refuses it. */
export const BYTE_STRING = "803fd3297a5875dc03ca845dda5d2a98";

/** A value that a preview cannot know yet. */
export const UNKNOWN = "04da6b54-80e4-46f7-96ec-b56ff0331ba9";

export const SECRET_MASK = "[secret]";
export const UNKNOWN_MASK = "[unknown]";

/** A secret in the clear. It refuses to be serialised, so no path to a store, payload or log can leak one by accident. */
export class Secret {
  readonly #inferred: boolean;

  constructor(
    readonly value: Value,
    { inferred = false }: { inferred?: boolean } = {},
  ) {
    this.#inferred = inferred;
  }

  /**
   * The mark is Stepwell's own, where Pulumi would have none. It is encrypted and redacted like any other, but kept from
   * plugins and hooks: a mark changes a value's shape on the wire, and they may not expect one in that place.
   */
  get inferred(): boolean {
    return this.#inferred;
  }

  toJSON(): never {
    throw new Error("a secret must be sealed or masked before it is serialised");
  }

  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return SECRET_MASK;
  }
}

/**
 * A property value. It is JSON as Pulumi spells it on the wire and in state, where assets, archives, resource
 * references, output values and sealed secrets are objects with a signature. Only open secrets are not JSON.
 */
export type Value = null | boolean | number | string | Secret | Value[] | Props;
export interface Props {
  [key: string]: Value;
}

/** For what `JSON.parse` returned, which holds nothing but values: only the outermost shape needs a check. */
export const propsSchema = z.record(z.string(), z.unknown()) as unknown as z.ZodType<Props, Props>;
export const valueSchema = z.unknown() as z.ZodType<Value, Value>;

export function isObject(value: Value | undefined): value is Props {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Secret);
}

/** A map of the user's own, as opposed to an object with a signature. */
export function isMap(value: Value | undefined): value is Props {
  return isObject(value) && !(SIGNATURE_KEY in value);
}

export function isSigned(value: Value | undefined, kind: keyof typeof Signature): value is Props {
  return isObject(value) && value[SIGNATURE_KEY] === Signature[kind];
}

/** Marks a value as a program or a provider does. A mark that was only inferred no longer is. */
export function makeSecret(value: Value): Secret {
  if (!(value instanceof Secret)) return new Secret(value);
  return value.inferred ? new Secret(value.value) : value;
}

/** Gives a value an inferred mark, unless it has a mark already. */
export function inferSecret(value: Value): Secret {
  return value instanceof Secret ? value : new Secret(value, { inferred: true });
}

export function isExplicitSecret(value: Value | undefined): boolean {
  return value instanceof Secret && !value.inferred;
}

/** The properties with only the marks that they would have in Pulumi. */
export function withoutInferredMarks(props: Props): Props {
  const unmark = (item: Value): Value | undefined =>
    item instanceof Secret && item.inferred ? rewrite(item.value, unmark) : undefined;
  return containsSecret(props) ? rewriteProps(props, unmark) : props;
}

/** Copies a value from the outside in. Where `replace` returns something, that stands and is not entered. */
export function rewrite(value: Value, replace: (value: Value) => Value | undefined): Value {
  const replacement = replace(value);
  if (replacement !== undefined) return replacement;
  if (value instanceof Secret) return new Secret(rewrite(value.value, replace), { inferred: value.inferred });
  if (Array.isArray(value)) return value.map((item) => rewrite(item, replace));
  return isObject(value) ? rewriteProps(value, replace) : value;
}

export function rewriteProps(props: Props, replace: (value: Value) => Value | undefined): Props {
  return Object.fromEntries(Object.entries(props).map(([key, item]) => [key, rewrite(item, replace)]));
}

/** Whether the value, or anything inside it, passes the test. */
export function contains(value: Value | undefined, test: (value: Value) => boolean): boolean {
  if (value === undefined) return false;
  if (test(value)) return true;
  if (value instanceof Secret) return contains(value.value, test);
  return typeof value === "object" && value !== null && Object.values(value).some((item) => contains(item, test));
}

export function containsUnknown(value: Value | undefined): boolean {
  return contains(value, (item) => item === UNKNOWN);
}

export function containsSecret(value: Value | undefined): boolean {
  return contains(value, (item) => item instanceof Secret);
}

/** The same value with no secret marks. */
export function reveal(value: Value): Value {
  return rewrite(value, (item) => (item instanceof Secret ? reveal(item.value) : undefined));
}

/** Replaces open and sealed secrets, and unknown values, by the words that stand for them in a display. */
export function mask(value: Value): Value {
  return rewrite(value, (item) => {
    if (item instanceof Secret || isSigned(item, "secret")) return SECRET_MASK;
    return item === UNKNOWN ? UNKNOWN_MASK : undefined;
  });
}

export function maskProps(props: Props): Props {
  return mask(props) as Props;
}

/** Replaces output values, which only remote components and methods understand, by what they hold. */
export function flattenOutputs(value: Value): Value {
  return rewrite(value, (item) => {
    if (!isSigned(item, "output")) return undefined;
    const held = item.value === undefined ? UNKNOWN : flattenOutputs(item.value);
    return item.secret === true ? makeSecret(held) : held;
  });
}

/** Equality as Pulumi has it: null is the same as absent, and assets and archives are equal when their hashes are. */
export function equal(a: Value | undefined, b: Value | undefined): boolean {
  if (a === b || (a ?? null) === (b ?? null)) return true;
  if (a instanceof Secret) return b instanceof Secret && equal(a.value, b.value);
  if (Array.isArray(a)) return Array.isArray(b) && a.length === b.length && a.every((item, i) => equal(item, b[i]));
  if (!isObject(a) || !isObject(b) || a[SIGNATURE_KEY] !== b[SIGNATURE_KEY]) return false;
  if ((isSigned(a, "asset") || isSigned(a, "archive")) && a.hash && b.hash) return a.hash === b.hash;
  return keysOf(a, b).every((key) => equal(own(a, key), own(b, key)));
}

/** Reads a key that users chose, which may be spelled like a member of `Object.prototype`. */
export function own<T>(record: Readonly<Record<string, T>> | undefined, key: string): T | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}

export function keysOf(a: Props, b: Props): string[] {
  return [...Object.keys(a), ...Object.keys(b).filter((key) => !Object.hasOwn(a, key))];
}
