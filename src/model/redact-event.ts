import type { PropertyChange } from "./change.ts";
import type { EventBody } from "./event.ts";
import type { Redactor } from "./redactor.ts";
import { equal, type Props, rewrite, SECRET_MASK, type Value } from "./value.ts";

const LONGEST_TEXT = 2000;

/** Cuts long strings short. That must follow redaction, which may not recognise what is left of a secret. */
export function abbreviate(value: Value): Value {
  return rewrite(value, (item) =>
    typeof item === "string" && item.length > LONGEST_TEXT
      ? `${item.slice(0, LONGEST_TEXT)}… (${item.length} characters)`
      : undefined,
  );
}

function redactChange(change: PropertyChange, redactor: Redactor): PropertyChange {
  const [old, now] = [change.old, change.new].map((value) => value && redactor.redactValue(value));
  const [inOld, inNew] = [!equal(old, change.old), !equal(now, change.new)];
  // Where only one side holds a known secret, the other may hold that secret's earlier or later value.
  const show = (value: Value | undefined, redacted: boolean): Value | undefined => {
    if (value === undefined || value === null) return value;
    return !redacted && (inOld || inNew) ? SECRET_MASK : abbreviate(value);
  };
  return { ...change, path: redactor.redactData(change.path), old: show(old, inOld), new: show(now, inNew) };
}

/** An event as it may be stored. URNs stay, since they are what events are matched by, and the state has them too. */
export function redactEvent(event: EventBody, redactor: Redactor): EventBody {
  const redactDiff = (diff: PropertyChange[]): PropertyChange[] => diff.map((change) => redactChange(change, redactor));
  switch (event.type) {
    case "phase":
      return event;
    case "log":
      return { ...event, message: redactor.redact(event.message) };
    case "resource": {
      const { diff, note } = event;
      return { ...event, ...(diff && { diff: redactDiff(diff) }), ...(note && { note: redactor.redact(note) }) };
    }
    case "outputs": {
      const outputs = abbreviate(redactor.redactValue(event.outputs)) as Props;
      return { ...event, outputs, diff: redactDiff(event.diff) };
    }
    case "end":
      return { ...event, error: event.error && redactor.redact(event.error) };
  }
}
