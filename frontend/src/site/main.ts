import "./styles";
