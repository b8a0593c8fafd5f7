import { test } from "vitest";
import {
  examplesIn,
  expectCommentedOutput,
  expectPacksAwkwardFolder,
} from "./released/expect-example.mjs";

const examples = examplesIn("examples");
const typed = examples.filter((file) => file.endsWith(".ts"));

test.each(examples)("%s prints what its last comment says", (file) =>
  expectCommentedOutput(file, typed.includes(file) ? ["--import", "tsx"] : []),
);

test.runIf(process.features.typescript).each(typed)("%s runs on Node's type stripping", (file) =>
  expectCommentedOutput(file),
);

test("the main job reports a file that it cannot read, and goes on", () =>
  expectPacksAwkwardFolder("examples/pack-folder.mjs"));
