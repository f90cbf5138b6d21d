import { Store } from "./store.ts";

/** A store that outlives a reload. Where the browser forbids storage, it lasts as long as the page. */
export function stored(area: "localStorage" | "sessionStorage", name: string): Store<string> {
  const key = `connect-admin ${name}`;
  try {
    const storage = globalThis[area];
    const store = new Store(storage.getItem(key) ?? "");
    store.subscribe(() => {
      try {
        if (store.value) storage.setItem(key, store.value);
        else storage.removeItem(key);
      } catch {
        // The app shares this storage, and may have filled it.
      }
    });
    return store;
  } catch {
    return new Store("");
  }
}
