// V8 forgets the hidden class of objects of which none is alive at a full collection, and with it all
// optimised code that knows the class. After a pause, each hot path would then start cold. One object
// of each short-lived kind is kept to prevent that.

const kept: object[] = [];

export function keepHiddenClasses(...objects: object[]): void {
  kept.push(...objects);
}
