// The page's places: #ROOM, #ROOM/TAB, #/ for the overview, and #/upload or #/upload/ROOM.
// A room's name has no slash, so none of these can be taken for another.

export const OVERVIEW = "#/";
export const roomAddress = (name, tab) => `#${encodeURIComponent(name)}${tab ? `/${tab}` : ""}`;
export const uploadAddress = (name) => `#/upload/${encodeURIComponent(name)}`;

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export function place() {
  const [first, second, third] = location.hash.slice(1).split("/").map(decoded);
  if (first) return { view: "room", name: first, tab: second };
  if (second === "upload") return { view: "upload", name: third };
  return { view: second === undefined ? "start" : "overview" };
}
