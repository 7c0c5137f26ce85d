#compdef chainplace
# Completion of chainplace for zsh. To load it, after compinit: source <(chainplace completion zsh)
_chainplace() {
    local line="${(j: :)words[1,CURRENT-1]} $QIPREFIX$PREFIX"
    local -a answer=("${(@f)$(chainplace __complete zsh "$line" 2>/dev/null)}")
    local -a offers=("${(@)answer[2,-1]}")
    compset -P 1 '--*='
    if [[ $answer[1] == files ]]; then
        _files
    else
        _describe chainplace offers
    fi
}
if [[ $funcstack[1] == _chainplace ]]; then _chainplace "$@"; else compdef _chainplace chainplace; fi
