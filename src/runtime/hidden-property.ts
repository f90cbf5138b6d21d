/** What the runtime keeps under a symbol that it does not export. */
export function hiddenProperty(object: object, description: string): unknown {
  const key = Object.getOwnPropertySymbols(object).find((each) => each.description === description);
  return key && Reflect.get(object, key);
}
