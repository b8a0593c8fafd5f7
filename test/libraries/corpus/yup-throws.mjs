import { number, object, string } from "yup";

const parcel = object({ label: string().required(), kilos: number().max(30) });

const work = async (body) => await parcel.validate(body, { abortEarly: false });
const input = { kilos: 31 };
