import type { ConnectError } from "@connectrpc/connect";
import { appRefusalAdvice, wasRefusedByApp } from "../../inspect/reading.ts";

export const appRefusal = `${appRefusalAdvice[0].toUpperCase()}${appRefusalAdvice.slice(1)}.`;

/** Why a read failed. The app's own words for a refusal would suggest that the token is wrong. */
export function failureText(error: ConnectError): string {
  return wasRefusedByApp(error) ? `${appRefusalAdvice} (${error.rawMessage})` : error.rawMessage;
}
