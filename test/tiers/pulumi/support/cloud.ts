import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import type { Props } from "./wire.ts";

/** A provider call, or something that the program noted. */
export interface Call {
  method: string;
  /** The resource's name. */
  name: string;
  fields: Record<string, unknown>;
}

/** A call to fail. A `half` one has its effect first and says so, and with `once` the second try succeeds. */
export type Fault = `${"" | "half "}${"Create" | "Update" | "Delete" | "Read" | "Diff"}${"" | " once"}`;

/** What the test plugin manages. Ids are counted by name, so two tools that do the same get the same ids. */
export class Cloud {
  /** The inputs of each object, by id. */
  readonly objects = new Map<string, Props>();
  /** By resource name. */
  readonly faults = new Map<string, Fault>();
  readonly #made = new Map<string, number>();

  /** The program writes to the log too, which puts its hooks in order with the calls. */
  constructor(readonly logFile: string) {
    writeFileSync(logFile, "");
  }

  log(call: Call): void {
    appendFileSync(this.logFile, `${JSON.stringify(call)}\n`);
  }

  takeCalls(): Call[] {
    const lines = readFileSync(this.logFile, "utf8").split("\n").filter(Boolean);
    writeFileSync(this.logFile, "");
    return lines.map((line) => JSON.parse(line));
  }

  nextId(name: string): string {
    return `${name}-${(this.#made.get(name) ?? 0) + 1}`;
  }

  /** With the input `fixedId`, each create of a name has the same id, and overwrites the object. */
  create(name: string, inputs: Props): string {
    const id = inputs.fixedId ? `${name}-fixed` : this.nextId(name);
    this.#made.set(name, (this.#made.get(name) ?? 0) + 1);
    this.objects.set(id, inputs);
    return id;
  }

  strikes(name: string, fault: string): boolean {
    const planned = this.faults.get(name);
    return planned === fault || (planned === `${fault} once` && this.faults.delete(name));
  }
}
