/**
 * Servers and client channels whose connections show in channelz, for Node, Deno and Bun.
 *
 * @module
 */
export {
  type ListenAddress,
  type ListenOptions,
  serve,
  type ServeOptions,
  type Server,
} from "./serve.ts";
