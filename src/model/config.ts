import type { Value } from "./value.ts";

/** One config value, decrypted, as programs receive it: a list or a map is its JSON text. */
export interface ConfigValue {
  text: string;
  secret: boolean;
  /** A list or a map that is secret because some of its members are, with a mark on just those. */
  partlySecret?: Value;
}

/** A stack's config by full key, such as `aws:region`, with the project's defaults applied. */
export type Config = ReadonlyMap<string, ConfigValue>;

/** Seals and opens text in Pulumi's format, `v1:<nonce>:<ciphertext>`, with a key that is already in memory. */
export interface Cipher {
  encrypt(plaintext: string): string;
  decrypt(ciphertext: string): string;
}

/** A cipher that holds the stack's data key itself. */
export interface StackCipher extends Cipher {
  /** A secret of the stack for one purpose, in hexadecimal. It tells nothing of the key, or of any other purpose's. */
  digest(purpose: string): string;
}
