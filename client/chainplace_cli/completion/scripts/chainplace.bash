# Completion of chainplace for bash. To load it: source <(chainplace completion bash)
_chainplace() {
    local kind word
    COMPREPLY=()
    {
        read -r kind
        while IFS= read -r word; do COMPREPLY+=("$word"); done
    } < <(chainplace __complete bash "${COMP_LINE:0:COMP_POINT}" "$2" 2>/dev/null)
    if [[ $kind != files ]]; then compopt +o default 2>/dev/null; fi
    return 0
}
complete -o default -F _chainplace chainplace
