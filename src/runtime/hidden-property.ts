const lastKeys = /* @__PURE__ */ new Map<string, symbol>();

/** What the runtime keeps under a symbol that it does not export. */
export function hiddenProperty(object: object, description: string): unknown {
  let key = lastKeys.get(description);
  // Two of the runtime's modules may each have a symbol of one description.
  if (key === undefined || !(key in object)) {
    key = Object.getOwnPropertySymbols(object).find((each) => each.description === description);
    if (key) lastKeys.set(description, key);
  }
  return key && Reflect.get(object, key);
}
