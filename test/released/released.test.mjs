// examples/ here holds the examples as they were released. They stand for the programs that people
// have written since, so they are never edited: if one fails, it is gort that must be mended.

import { test } from "vitest";
import { examplesIn, expectCommentedOutput, expectPacksAwkwardFolder } from "./expect-example.mjs";

const FOLDER = "test/released/examples";

test.each(examplesIn(FOLDER))("%s prints what its last comment says", (file) =>
  expectCommentedOutput(file),
);

test("the released main job reports a file that it cannot read, and goes on", () =>
  expectPacksAwkwardFolder(`${FOLDER}/pack-folder.mjs`));
