import { expect, test } from "vitest";
import { formatDuration, parseDuration } from "../../src/protocol/duration.ts";

test.each([
  ["0", 0],
  ["+1h30m", 5400],
  [".5s", 0.5],
  ["2.5s", 2.5],
  ["500ms", 0.5],
  ["+.5m", 30],
  ["2562047h47m16s", 9_223_372_036],
])("%s is read, and written so that it reads the same", (text, seconds) => {
  expect(parseDuration(text)).toEqual({ seconds });
  expect(parseDuration(formatDuration(seconds))).toEqual({ seconds });
});

test("a duration is written in seconds, with no trailing zeros", () => {
  expect([5400, 2.5, 0].map(formatDuration)).toEqual(["5400s", "2.5s", "0s"]);
});

test.each(["", "5", "5 m", "1d", "-1s", "1sx"])("%j is not a duration", (text) => {
  expect(parseDuration(text)).toEqual({ problem: expect.stringContaining("not a duration") });
});

test.each([`${"9".repeat(310)}s`, "2562047h47m17s", "2000000h2000000h", "9223372036854775808ns"])(
  "%s is too long for Go",
  (text) => expect(parseDuration(text)).toEqual({ problem: expect.stringContaining("longer than the limit") }),
);

test("a long run of digits with no unit is refused", () => {
  expect(parseDuration("9".repeat(1_000_000))).toEqual({ problem: expect.stringContaining("not a duration") });
});
