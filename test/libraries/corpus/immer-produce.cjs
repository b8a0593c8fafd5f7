const { produce } = require("immer");

const finish = produce((draft, index) => {
  draft[index].done = true;
});

const work = (todos) => finish(todos, 1);
const input = [{ done: false }, { done: false }];
