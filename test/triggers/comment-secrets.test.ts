import { expect, test } from "vitest";
import { program, STACK, startWorld } from "./world.ts";

test("a pull request's comment shows neither value of a plain input that holds a config secret", async () => {
  const world = await startWorld({}, "github");
  const withToken = async (token: string): Promise<Record<string, string>> => {
    const { values, secrets } = await world.client.encrypt(STACK, { values: { token } });
    const config = { encryptionsalt: secrets.state?.salt, config: { "shop:token": { secure: values.token } } };
    const properties = { queueName: "jobs", tags: [{ key: "hook", value: `https://hooks.test/${token}` }] };
    const resources = { jobs: { type: "aws-native:sqs:Queue", properties } };
    return { ...program({}, { resources }), "infra/Pulumi.prod.yaml": JSON.stringify(config) };
  };
  await world.push(await withToken("hunter2-old"));
  world.git.commit(await withToken("hunter2-new"), { branch: "rotate" });
  await world.deliver(world.git.pullRequest(7, "rotate"));

  const comment = world.git.comments[0]?.body;
  expect(comment).toMatch(/update jobs[\s\S]*\[secret\]/);
  expect(comment).not.toContain("hunter2");
});
