// Talking to the server, with its token if it has one.

import { byId, el, fill, verdict } from "./dom.js";
import { pause } from "./timing.js";
import { changed } from "./work.js";

const ROOT = "api/v1";
const TOKEN = "betasurf.token";

/** Something that the user can put right. `field` is a path, as the server gives it, or a control. */
export class Fault extends Error {
  constructor(message, field = null, status = null, code = null) {
    super(message);
    Object.assign(this, { field, status, code });
  }
}

export const UNREACHABLE = 0;
export const hasToken = () => Boolean(sessionStorage.getItem(TOKEN));
export const keepToken = (token) => sessionStorage.setItem(TOKEN, token);

/** A path whose inserted parts are escaped: path`/data/${id}`. */
export const path = (fixed, ...parts) => String.raw({ raw: fixed }, ...parts.map(encodeURIComponent));

let isWatching = false;

async function watchForServer() {
  if (isWatching) return;
  isWatching = true;
  const detail = "Is “betasurf serve” still running? What you typed is kept, and this page keeps trying.";
  fill(byId("trouble"), verdict({ tone: "bad", headline: "The server does not answer.", detail }));
  do await pause(2000);
  while (!(await fetch("page/icon.svg", { cache: "no-store" }).catch(() => null)));
  fill(byId("trouble"));
  isWatching = false;
  changed("saved");
}

async function send(method, route, body) {
  const isJson = body !== undefined && !(body instanceof Blob);
  const headers = { "X-Audience": "page" }; // so that messages name this page's fields
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN)}`;
  if (body !== undefined) headers["Content-Type"] = isJson ? "application/json" : "application/octet-stream";
  const response = await fetch(ROOT + route, { method, headers, body: isJson ? JSON.stringify(body) : body }).catch(
    () => {
      watchForServer();
      throw new Fault("The server did not answer. Try again when it is back.", null, UNREACHABLE);
    },
  );
  if (response.ok) return response;
  if (response.status === 401) byId("token-form").hidden = false;
  const { error } = await response.json().catch(() => ({}));
  throw new Fault(
    error?.message ?? `The server answered with status ${response.status}.`,
    error?.field,
    response.status,
    error?.code,
  );
}

export const get = async (route) => (await send("GET", route)).json();
export const getFile = async (route) => (await send("GET", route)).blob();
export const post = async (route, body) => (await send("POST", route, body)).json();
export const put = async (route, body) => (await send("PUT", route, body)).json();
export const remove = (route) => send("DELETE", route);

/** For `.catch`: what has been deleted meanwhile is null. */
export function nullIfGone(fault) {
  if (fault.status !== 404) throw fault;
  return null;
}

/** A plain link cannot carry the token, nor tell of a refusal, so the file is fetched first. */
export function downloadLink(text, route, fileName) {
  async function download(event) {
    event.preventDefault();
    const holder = event.target.parentElement;
    holder.querySelector(".fault")?.remove();
    try {
      const address = URL.createObjectURL(await getFile(route));
      el("a", { href: address, download: fileName }).click();
      setTimeout(() => URL.revokeObjectURL(address), 60_000);
    } catch (fault) {
      holder.append(el("span", { class: "fault", role: "alert" }, fault.message));
    }
  }
  return el("a", { class: "button", href: ROOT + route, download: fileName, onclick: download }, text);
}
