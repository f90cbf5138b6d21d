/** `requestPathPrefix` as it is put before a handler's path: empty, or "/a/b". */
export function pathPrefix(option: string = ""): string {
  if (option !== "" && !/^\/[^?#\s]*$/.test(option)) {
    throw new TypeError(
      `requestPathPrefix must be a path such as "/api", but is ${JSON.stringify(option)}`,
    );
  }
  return option.replace(/\/+$/, "");
}
