import { expect, test, vi } from "vitest";
import { Mifare } from "../../src/sim/tag-models/mifare.ts";
import { rig } from "../support/rig.ts";
import { numbered, stateOf } from "../support/two-readers.ts";

test("a tag that confirms a write and does not keep it is not locked", async () => {
  const [tag, { hub, sim, clock }] = [numbered(1), await rig()];
  const respond = tag.respond.bind(tag);
  const text = tag.memory.indexOf("old");
  vi.spyOn(tag, "respond").mockImplementation((frame) => {
    const answer = respond(frame);
    if (frame.data[0] === Mifare.WRITE_PAGE) tag.memory.write("old", text);
    return answer;
  });
  sim.place(tag);
  await expect(clock.run(hub.lock({ message: "new" }))).rejects.toMatchObject({
    code: "IO_ERROR",
    tag: { changed: true },
  });
  expect(stateOf(tag)).toBe("old");
});
