/** The bundler puts this in place of Node's global Buffer, which the NDEF code uses. It adds no global to a page. */
export { Buffer } from "buffer/index.js";
